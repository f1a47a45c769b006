import { basename, join } from "node:path";
import { isError, ProblemList } from "../../suite/problems.js";
import type { Suite } from "../../suite/types.js";
import { readDependencies } from "./dependencies.js";
import { lintTask } from "./lint/lint-task.js";
import { readRubric } from "./rubric.js";
import { readScenarios } from "./scenarios.js";
import type { CompanyTask } from "./task.js";
import { type TaskFileName, TaskFiles } from "./task-files.js";

export function readCompanyTask(suite: Suite, dir: string): Omit<CompanyTask, "format"> {
  const files = new TaskFiles(dir, new ProblemList(suite.rules));
  const rubric = files.read("checkpoints.md", readRubric);
  const services = files.read("dependencies.yml", (text, report) => readDependencies(text, suite, report));
  const scenarios = files.read("scenarios.json", readScenarios) ?? [];
  lintTask(files, suite, { services, scenarios });
  const problems = [...suite.problems, ...files.problems.sorted()];
  const fileNames = files.names;
  const onDisk = (name: TaskFileName): string => fileNames[name] ?? name;
  return {
    name: basename(dir),
    dir,
    suite,
    fileNames,
    parts: {
      instruction: onDisk("task.md"),
      rubric: onDisk("checkpoints.md"),
      verifier: onDisk("evaluator.py"),
      solution: onDisk("solution.sh"),
      image: onDisk("Dockerfile"),
      dependencies: onDisk("dependencies.yml"),
    },
    instructionPath: "/instruction/task.md",
    workdir: "/workspace",
    hiddenFolders: ["/utils", "/npc"],
    verifier: "evaluator",
    statedTotal: rubric?.statedTotal,
    scenariosFile: join(dir, onDisk("scenarios.json")),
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
