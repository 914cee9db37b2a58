/** The parts of cantrip that a call loads on first use. A call that waits for one has not ended. */
let loading = 0;

/** Wraps a dynamic import, so that {@link isLoading} knows of it. */
export function firstUse<T>(module: Promise<T>): Promise<T> {
  loading++;
  return module.finally(() => loading--);
}

export function isLoading(): boolean {
  return loading > 0;
}
