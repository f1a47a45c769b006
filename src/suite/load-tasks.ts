import { basename, dirname, resolve } from "node:path";
import picomatch from "picomatch";
import { ProctorError } from "../core/errors.js";
import { readSuite } from "./read-suite.js";
import { readTaskIn } from "./read-task.js";
import { findTaskDirs } from "./task-dirs.js";
import type { Suite, TaskFolder } from "./types.js";

export { findTaskDirs, readSuite, readTaskIn };

/** One task folder, with its suite read anew. Bad content makes problems, never an exception. */
export function readTask(dir: string): TaskFolder {
  return readTaskIn(readSuite(dirname(resolve(dir))), dir);
}

/** Each path is a task folder or a folder of them. Tasks of one suite share one Suite; a missing path throws. */
export function loadTasks(paths: string[], { only = [] }: { only?: string[] } = {}): TaskFolder[] {
  const wanted = only.length > 0 ? picomatch(only.filter(Boolean), { dot: true }) : () => true;
  const suites = new Map<string, Suite>();
  return [...new Set(paths.flatMap(findTaskDirs))]
    .filter((dir) => wanted(basename(dir)))
    .map((dir) => {
      const suite = suites.get(dirname(dir)) ?? readSuite(dirname(dir));
      suites.set(dirname(dir), suite);
      return readTaskIn(suite, dir);
    });
}

/** The tasks that a command's operands name, by default those in ./tasks. Throws if there is none. */
export function requireTasks(operands: string[], only: string[] = []): TaskFolder[] {
  const paths = operands.length > 0 ? operands : ["tasks"];
  const tasks = loadTasks(paths, { only });
  const inDoubt = paths.length > 1 || tasks.length === 0 ? paths : [];
  const empty = inDoubt.find((path) => findTaskDirs(path).length === 0);
  if (empty !== undefined) {
    const fix = "Give a task folder or a folder of them. `proctor new NAME` writes a first task.";
    throw new ProctorError(`there is no task in ${empty}`, { fix });
  }
  if (tasks.length > 0) return tasks;
  throw new ProctorError(`no task matches --only ${only.join(" or ")}`, { fix: "`proctor list` shows their names." });
}
