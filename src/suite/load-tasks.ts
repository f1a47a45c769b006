import { basename, dirname, resolve } from "node:path";
import picomatch from "picomatch";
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
