import { isAbsolute, relative, resolve, sep } from "node:path";

export function isWithin(dir: string, path: string): boolean {
  const way = relative(dir, path);
  return way !== ".." && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

/** Relative to the working directory when it lies below it. */
export function shownPath(path: string): string {
  const absolute = resolve(path);
  return isWithin(process.cwd(), absolute) ? relative(process.cwd(), absolute) || "." : absolute;
}
