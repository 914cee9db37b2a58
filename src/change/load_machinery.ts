type Machinery = typeof import("./machinery.ts");

let loading: Promise<Machinery> | undefined;

/** It comes in one piece, so that nothing is changed before the code that can undo it is there. */
export function loadMachinery(): Promise<Machinery> {
  return loading ??= import("./machinery.ts");
}
