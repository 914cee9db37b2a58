export type Path = readonly (string | number)[];

/** Data that remembers where it came from. */
export interface ParsedFile {
  file: string;
  data: unknown;
  line(path: Path): number;
  /** A value without quotes as it stands in the file, such as `1.10` where `data` has 1.1. */
  written?(path: Path): string | undefined;
}
