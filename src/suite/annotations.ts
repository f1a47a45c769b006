import { relative, resolve, sep } from "node:path";
import { plainText } from "../core/terminal-text.js";
import type { Problem } from "./types.js";

function escaped(text: string, special: RegExp): string {
  return plainText(text).replace(special, encodeURIComponent);
}

/** A workflow command that GitHub Actions shows beside the line. It wants the path from the repository's root. */
export function asAnnotation(problem: Problem, root = process.env.GITHUB_WORKSPACE): string {
  const file = (root ? relative(root, resolve(problem.file)) : problem.file).replaceAll(sep, "/");
  const properties = `file=${escaped(file, /[%\n:,]/g)},line=${problem.line},title=${problem.rule}`;
  return `::${problem.severity} ${properties}::${escaped(`${problem.message}\n${problem.fix}`, /[%\n]/g)}`;
}
