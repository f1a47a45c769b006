import { basename, join, resolve } from "node:path";
import { readDependencies } from "./dependencies.js";
import { entriesOf, type FoundFile, findFile } from "./folder.js";
import { isError, ProblemList } from "./problems.js";
import { lintRubric, parseRubric } from "./rubric.js";
import { readScenarios } from "./scenarios.js";
import type { Suite, TaskFolder } from "./types.js";

const REQUIRED: Record<string, string> = {
  "task.md": "Write what the examinee is told.",
  "checkpoints.md": 'Write the rubric, with a heading such as "## Checkpoint 1 (2pts)" for each checkpoint.',
  "evaluator.py": 'Write the evaluator, with grade_checkpoints(trajectory="").',
  Dockerfile: 'Write one; "FROM proctor-base" is enough.',
  "dependencies.yml": "List the services that the task uses, or write [] for none.",
};
const OPTIONAL = [
  "pre_init.sh",
  "pre_init.py",
  "populate_data.py",
  "post_init.sh",
  "post_init.py",
  "scenarios.json",
  "solution.sh",
];

export function readTaskIn(suite: Suite, folder: string): TaskFolder {
  const dir = resolve(folder);
  const entries = entriesOf(dir);
  const problems = new ProblemList(suite.rules);
  const files = new Map<string, FoundFile>();
  for (const name of [...Object.keys(REQUIRED), ...OPTIONAL]) {
    const file = findFile(dir, entries, name, problems);
    if (file) files.set(name, file);
    else if (REQUIRED[name])
      problems.reportIn(join(dir, name))("missing-file", 1, `${name} is missing`, REQUIRED[name]);
  }
  const read = <Value>(
    name: string,
    reader: (text: string, report: FoundFile["report"]) => Value,
  ): Value | undefined => {
    const file = files.get(name);
    return file?.text === undefined ? undefined : reader(file.text, file.report);
  };
  const textOf = (name: string): string => files.get(name)?.text ?? "";
  const rubric = parseRubric(textOf("checkpoints.md"));
  read("checkpoints.md", (_, report) => lintRubric(rubric, report));
  const declared = read("dependencies.yml", (text, report) => readDependencies(text, suite, report));
  const scenarios = read("scenarios.json", readScenarios) ?? [];
  const all = [...suite.problems, ...problems.sorted()];
  return {
    name: basename(dir),
    dir,
    suite,
    fileNames: Object.fromEntries([...files].map(([proper, { name }]) => [proper, name])),
    instruction: textOf("task.md"),
    rubric: textOf("checkpoints.md"),
    checkpoints: rubric.checkpoints,
    points: rubric.points,
    evaluator: textOf("evaluator.py"),
    dockerfile: textOf("Dockerfile"),
    solution: files.get("solution.sh")?.text,
    dependencies: [...(declared?.keys() ?? [])],
    scenarios: scenarios.map(({ scenario }) => scenario),
    problems: all,
    valid: !all.some(isError),
  };
}
