import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { codeOf, messageOf, ProctorError } from "../core/errors.js";
import { shownPath } from "../core/paths.js";
import { entriesOf } from "../suite/folder.js";
import { quoted } from "../suite/problems.js";
import type { Suite } from "../suite/types.js";
import { holdsTask } from "./task-dirs.js";

export type Fill = (folder: string, files: Record<string, string>) => void;

/** The folder for a new task of this name. Throws if there can be none. */
export function newTaskFolder(suite: Suite, name: string): string {
  if (!/^[\p{L}\p{N}](?:[\p{L}\p{M}\p{N} ._-]{0,98}[\p{L}\p{M}\p{N}])?$/u.test(name)) {
    const fix = /[/\\]/.test(name)
      ? "Give the name alone, and its folder with --dir."
      : "Use up to 100 letters, digits and dashes, beginning and ending with a letter or a digit: sde-fix-report.";
    throw new ProctorError(`a task cannot be named ${quoted(name)}`, { fix });
  }
  const entries = entriesOf(suite.dir);
  if (holdsTask(entries)) {
    throw new ProctorError(`${shownPath(suite.dir)} is a task itself`, { fix: "Give the folder above it with --dir." });
  }
  const taken = entries.find((entry) => entry.name.toLowerCase() === name.toLowerCase());
  if (taken) {
    throw new ProctorError(`${shownPath(join(suite.dir, taken.name))} exists already`, { fix: "Choose another name." });
  }
  const [problem] = suite.problems;
  if (problem) throw new ProctorError(problem.message, { file: problem.file, line: problem.line, fix: problem.fix });
  return join(suite.dir, name);
}

/** Lets `write` fill new folders. If it fails, they are all removed. */
export function writeFolders(dir: string, write: (fill: Fill) => void): void {
  const made: (string | undefined)[] = [];
  try {
    write((folder, files) => {
      for (const [name, text] of Object.entries(files)) {
        made.push(mkdirSync(dirname(join(folder, name)), { recursive: true }));
        writeFileSync(join(folder, name), text, { flag: "wx", mode: name.endsWith(".sh") ? 0o777 : 0o666 });
      }
    });
  } catch (cause) {
    for (const folder of made) if (folder && existsSync(folder)) rmSync(folder, { recursive: true });
    const message = `${shownPath(dir)} cannot be written: ${codeOf(cause) ?? messageOf(cause)}`;
    throw new ProctorError(message, { fix: "Give a folder that you may write in with --dir.", cause });
  }
}
