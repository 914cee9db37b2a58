/** The calls of 64-bit Windows that serial ports need. Handles are kept as numbers. */

const TRANSFER = {
  // File, event, two for a callback, status block, bytes, their count, offset, key.
  parameters: [
    "isize",
    "isize",
    "pointer",
    "pointer",
    "buffer",
    "buffer",
    "u32",
    "buffer",
    "pointer",
  ],
  result: "i32",
} as const;

const LIBRARIES = {
  kernel32: {
    CreateFileW: {
      parameters: ["buffer", "u32", "u32", "pointer", "u32", "u32", "pointer"],
      result: "isize",
    },
    CreateEventW: { parameters: ["pointer", "i32", "i32", "buffer"], result: "isize" },
    OpenEventW: { parameters: ["u32", "i32", "buffer"], result: "isize" },
    WaitForSingleObject: { parameters: ["isize", "u32"], result: "u32", nonblocking: true },
    CancelIoEx: { parameters: ["isize", "pointer"], result: "i32" },
    CloseHandle: { parameters: ["isize"], result: "i32" },
    GetLastError: { parameters: [], result: "u32" },
    QueryDosDeviceW: { parameters: ["buffer", "buffer", "u32"], result: "u32" },
    SetupComm: { parameters: ["isize", "u32", "u32"], result: "i32" },
    GetCommState: { parameters: ["isize", "buffer"], result: "i32" },
    SetCommState: { parameters: ["isize", "buffer"], result: "i32" },
    SetCommTimeouts: { parameters: ["isize", "buffer"], result: "i32" },
    PurgeComm: { parameters: ["isize", "u32"], result: "i32" },
    ClearCommError: { parameters: ["isize", "buffer", "buffer"], result: "i32" },
  },
  // ReadFile tells "pending" from "failed" only by the thread's last error, which the runtime may
  // overwrite between two calls. These return their status.
  ntdll: { NtReadFile: TRANSFER, NtWriteFile: TRANSFER },
  advapi32: {
    RegOpenKeyExW: { parameters: ["isize", "buffer", "u32", "u32", "buffer"], result: "i32" },
    RegEnumValueW: {
      parameters: ["isize", "u32", "buffer", "buffer", "pointer", "pointer", "buffer", "buffer"],
      result: "i32",
    },
    RegGetValueW: {
      parameters: ["isize", "buffer", "buffer", "u32", "pointer", "buffer", "buffer"],
      result: "i32",
    },
    RegCloseKey: { parameters: ["isize"], result: "i32" },
  },
  cfgmgr32: {
    CM_Get_Device_ID_ListW: { parameters: ["buffer", "buffer", "u32", "u32"], result: "u32" },
  },
} as const;

type Libraries = typeof LIBRARIES;
type Win32Calls<Name extends keyof Libraries> = Deno.DynamicLibrary<Libraries[Name]>["symbols"];

const loaded: { [Name in keyof Libraries]?: unknown } = {};

export function win32<Name extends keyof Libraries>(name: Name): Win32Calls<Name> {
  return (loaded[name] ??= Deno.dlopen(`${name}.dll`, LIBRARIES[name]).symbols) as Win32Calls<Name>;
}

export function wide(text: string): Uint16Array<ArrayBuffer> {
  return Uint16Array.from(`${text}\0`.split(""), (unit) => unit.charCodeAt(0));
}

/** The texts in a buffer, each of which ends with a zero. An empty one ends the list. */
export function fromWide(buffer: Uint16Array): string[] {
  const texts = new TextDecoder("utf-16le").decode(buffer).split("\0");
  return texts.slice(0, texts.indexOf(""));
}
