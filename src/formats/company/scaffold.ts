import {
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { codeOf, messageOf, ProctorError } from "../../core/errors.js";
import { shownPath } from "../../core/paths.js";
import { entriesOf } from "../../suite/folder.js";
import { quoted } from "../../suite/problems.js";
import { readSuite, SUITE_FILE } from "../../suite/read-suite.js";
import { readText } from "../../suite/text.js";
import type { Suite } from "../../suite/types.js";
import { holdsTask } from "../task-dirs.js";
import { filesOf } from "./scaffold/files.js";
import { TaskPlan } from "./scaffold/plan.js";
import { addToYaml } from "./scaffold/yaml-edit.js";

export interface NewTaskOptions {
  services?: string[];
  /** A colleague's full name, or true for any. */
  npc?: string | boolean;
  /** Hears of each change outside the task's folder. */
  onNote?(note: string): void;
}

function refuseBadStart(suite: Suite, name: string): void {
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
}

/** By way of a second file, so that a full disk cannot leave half of it. */
function extendSuiteFile(suite: Suite, { additions }: TaskPlan): string {
  const path = suite.file ? realpathSync(suite.file) : join(suite.dir, SUITE_FILE);
  const text = additions.reduce(addToYaml, suite.file ? readText(path) : "");
  const crlf = suite.file && readFileSync(path).includes("\r");
  const draft = `${path}.${process.pid}.new`;
  try {
    writeFileSync(draft, crlf ? text.replaceAll("\n", "\r\n") : text, {
      mode: suite.file ? statSync(path).mode : 0o666,
    });
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
  return path;
}

function write(suite: Suite, dir: string, plan: TaskPlan, onNote: (note: string) => void): void {
  const made: (string | undefined)[] = [];
  const fill = (folder: string, files: Record<string, string>): void => {
    made.push(mkdirSync(folder, { recursive: true }));
    for (const [name, text] of Object.entries(files)) {
      writeFileSync(join(folder, name), text, { flag: "wx", mode: name.endsWith(".sh") ? 0o777 : 0o666 });
    }
  };
  try {
    fill(dir, filesOf(plan.parts, plan.services, plan.colleague));
    if (plan.repository) fill(plan.repository, { "README.md": "# Expenses\n\nTotals are kept here.\n" });
    if (plan.additions.length > 0) {
      const what = plan.additions.map((addition) => addition.what).join(", ");
      onNote(`Added to ${shownPath(extendSuiteFile(suite, plan))}: ${what}`);
    }
    if (plan.repository) onNote(`Added the repository ${shownPath(plan.repository)}`);
  } catch (cause) {
    for (const folder of made) if (folder && existsSync(folder)) rmSync(folder, { recursive: true });
    const message = `${shownPath(dir)} cannot be written: ${codeOf(cause) ?? messageOf(cause)}`;
    throw new ProctorError(message, { fix: "Give a folder that you may write in with --dir.", cause });
  }
}

/** Writes a task that passes `validate --strict` and `check`, adds what it needs to the suite, and returns its folder. */
export function writeNewTask(
  suiteDir: string,
  name: string,
  { services = [], npc, onNote = () => {} }: NewTaskOptions = {},
): string {
  const suite = readSuite(suiteDir);
  refuseBadStart(suite, name);
  const plan = new TaskPlan(suite, name);
  for (const service of services) plan.addService(service);
  if (npc) plan.addColleague(npc === true ? undefined : npc);
  const dir = join(suite.dir, name);
  write(suite, dir, plan, onNote);
  return dir;
}
