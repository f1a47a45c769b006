import { isError } from "./problems.js";
import type { Problem, TaskFolder } from "./types.js";

export function passes({ problems }: TaskFolder, strict: boolean): boolean {
  return !problems.some((problem) => strict || isError(problem));
}

/** Those of a suite.yml once, although each of its tasks has them. */
export function distinctProblems(tasks: TaskFolder[]): Problem[] {
  return [...new Set(tasks.flatMap(({ problems }) => problems))];
}

/** What `validate --json` and `list --json` print. */
export function tasksAsJson(tasks: TaskFolder[], strict: boolean): string {
  const entries = tasks.map((task) => ({
    name: task.name,
    valid: passes(task, strict),
    points: task.points,
    dependencies: task.dependencies,
    checkpoints: task.checkpoints.map(({ title, points }) => ({ title, points })),
    problems: task.problems,
    npcs: task.scenarios.map(({ name }) => name),
  }));
  return JSON.stringify({ tasks: entries }, null, 2);
}
