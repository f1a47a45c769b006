import { existsSync } from "node:fs";
import { join } from "node:path";
import { ProctorError } from "../core/errors.js";
import type { TaskDefinition } from "../formats/format.js";
import { loadTasks } from "../formats/load-tasks.js";

/** The one task of a command, by its path or by its name in ./tasks. */
export function findTask(given: string, command: string): TaskDefinition {
  const path = !existsSync(given) && existsSync(join("tasks", given)) ? join("tasks", given) : given;
  const [task, ...others] = loadTasks([path]);
  if (task && others.length === 0) return task;
  throw new ProctorError(`${given} holds ${task ? `${others.length + 1} tasks` : "no task"}`, {
    fix: task
      ? `Name one: proctor ${command} ${join(given, task.name)}`
      : "Name a folder that has a task.md or a task.toml.",
  });
}
