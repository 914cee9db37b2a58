/** What a sandbox's process is started with. Every start loads this file, so it imports nothing. */

/** The argument with which the compiled binary starts itself as a sandbox. */
export const SANDBOX_ARGUMENT = "--recipe-sandbox";
export const MEMORY_LIMIT_MB = 512;
export const OUT_OF_MEMORY_STATUS = 77;

/** What the worker may touch beyond the recipe's folder: a list, or `true` for anything. */
export interface Access {
  read?: string[] | true;
  write?: string[] | true;
  net?: string[] | true;
}

export interface Launch {
  file: string;
  /** The file's folder, which the recipe may read. */
  folder: string;
  access: Access;
  /** The process that it must not outlive, which may be gone before it has started. */
  parent: number;
  /** Starts each message on standard output. Whatever else is there, the recipe printed. */
  marker: string;
}
