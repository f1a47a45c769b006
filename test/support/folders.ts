import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";

const made = [];
afterAll(() => {
  for (const dir of made.splice(0)) rmSync(dir, { recursive: true, force: true });
});

/** A temporary folder with these files, removed after the test file. A `null` content leaves that file out. */
export function folderWith(files = {}) {
  const dir = mkdtempSync(join(tmpdir(), "proctor-test-"));
  made.push(dir);
  for (const [path, content] of Object.entries(files)) {
    if (content === null) continue;
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), content);
  }
  return dir;
}

/** An evaluator with one checkpoint of one point, whose check has this Python body. */
export function evaluatorOf(body, imports = "") {
  return `${imports}
from common import grader
from scoring import Checkpoint, Result

@grader
def check(trajectory):
${body.replace(/^/gm, "    ")}

def grade_checkpoints(trajectory=""):
    return Result([Checkpoint(1, check(trajectory))])
`;
}

/** The files of a small valid task. Tasks that differ only in evaluator, rubric or solution share one image. */
export function taskFiles(name, changes = {}) {
  const files = {
    "task.md": "Write the word done to /workspace/answer.txt.\n",
    "checkpoints.md": "# Checkpoints\n\n## Checkpoint 1 (1pt): The answer is written\n",
    "evaluator.py": evaluatorOf('return open("/workspace/answer.txt").read().strip() == "done"'),
    Dockerfile: "FROM proctor-base\n",
    "dependencies.yml": "[]\n",
    "solution.sh": "echo done > /workspace/answer.txt\n",
    ...changes,
  };
  return Object.fromEntries(Object.entries(files).map(([path, content]) => [`${name}/${path}`, content]));
}
