import { shownPath } from "../core/paths.js";
import { plainText } from "../core/terminal-text.js";
import { LIMITS } from "./limits.js";
import { RULES, type Rule, type RuleLevels } from "./rules.js";
import type { Problem } from "./types.js";

/** Notes a problem in one file. */
export type Report = (rule: Rule, line: number, message: string, fix: string) => void;

/** A value from a user's file, short enough for a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 59)}…` : text);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export class ProblemList {
  private readonly problems: Problem[] = [];
  private readonly repeats = new Map<string, number>();

  constructor(private readonly levels: RuleLevels = {}) {}

  reportIn(path: string): Report {
    return (rule, line, message, fix) => {
      const severity = this.levels[rule] ?? RULES[rule];
      const count = (this.repeats.get(rule + path) ?? 0) + 1;
      this.repeats.set(rule + path, count);
      if (severity === "off" || count > LIMITS.repeats) return;
      const note = count === LIMITS.repeats ? "; more of this kind in this file are not shown" : "";
      this.problems.push({ severity, rule, file: shownPath(path), line, message: message + note, fix });
    };
  }

  sorted(): Problem[] {
    return this.problems.toSorted((a, b) => (a.file === b.file ? a.line - b.line : a.file < b.file ? -1 : 1));
  }
}

export function isError({ severity }: Problem): boolean {
  return severity === "error";
}

export function formatProblem({ file, line, severity, message, rule, fix }: Problem): string {
  return plainText(`${file}:${line}: ${severity}: ${message} (${rule})\n  ${fix}`);
}
