import type { Dirent } from "node:fs";
import { companyFormat } from "./company/format.js";
import type { TaskFormat } from "./format.js";
import { harborFormat } from "./harbor/format.js";

/** Every task format. A folder belongs to the first that owns it. */
export const FORMATS: Record<string, TaskFormat> = {
  company: companyFormat,
  harbor: harborFormat,
};

export function formatOwning(entries: Dirent[]): TaskFormat | undefined {
  return Object.values(FORMATS).find((format) => format.owns(entries));
}
