import { join } from "node:path";
import { readSuite, readTask } from "../../src/formats/load-tasks.js";
import { folderWith, taskFiles } from "../support/folders.js";

/** The folder of a valid task with these changes. A path that begins with ../ is the suite's. */
export function taskDir(changes = {}, name = "job") {
  return join(folderWith(taskFiles(name, changes)), name);
}

export const taskWith = (changes = {}, name = "job") => readTask(taskDir(changes, name));

export const suiteWith = (yaml, files = {}) => readSuite(folderWith({ "suite.yml": yaml, ...files }));

/** Each problem as "rule file:line". */
export function places({ problems }) {
  return problems.map(({ rule, file, line }) => `${rule} ${file.split("/").at(-1)}:${line}`);
}

export const lines = (...rows) => `${rows.join("\n")}\n`;
