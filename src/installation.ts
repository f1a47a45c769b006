import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

declare const BUILT_VERSION: string | undefined;

/** This file lies one folder deep both as source and when bundled. */
const PACKAGE_ROOT = dirname(dirname(fileURLToPath(import.meta.url)));

export const VERSION: string = typeof BUILT_VERSION === "string" ? BUILT_VERSION : "0.0.0-source";

/** The path of a file that ships with Proctor. */
export function shipped(...parts: string[]): string {
  return join(PACKAGE_ROOT, ...parts);
}
