import { basename, resolve } from "node:path";
import { readDependencies } from "./dependencies.js";
import { lintTask } from "./lint/lint-task.js";
import { isError, ProblemList } from "./problems.js";
import { readRubric } from "./rubric.js";
import { readScenarios } from "./scenarios.js";
import { TaskFiles } from "./task-files.js";
import type { Suite, TaskFolder } from "./types.js";

export function readTaskIn(suite: Suite, folder: string): TaskFolder {
  const dir = resolve(folder);
  const files = new TaskFiles(dir, new ProblemList(suite.rules));
  const rubric = files.read("checkpoints.md", readRubric);
  const services = files.read("dependencies.yml", (text, report) => readDependencies(text, suite, report));
  const scenarios = files.read("scenarios.json", readScenarios) ?? [];
  lintTask(files, suite, { services, scenarios });
  const problems = [...suite.problems, ...files.problems.sorted()];
  return {
    name: basename(dir),
    dir,
    suite,
    fileNames: files.names,
    instruction: files.text("task.md") ?? "",
    rubric: files.text("checkpoints.md") ?? "",
    checkpoints: rubric?.checkpoints ?? [],
    points: rubric?.points ?? 0,
    evaluator: files.text("evaluator.py") ?? "",
    dockerfile: files.text("Dockerfile") ?? "",
    solution: files.text("solution.sh"),
    dependencies: [...(services?.keys() ?? [])],
    scenarios: scenarios.map(({ scenario }) => scenario),
    problems,
    valid: !problems.some(isError),
  };
}
