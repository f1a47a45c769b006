import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { writeNewTask } from "../../src/formats/company/scaffold.js";
import { proctor } from "../support/cli.js";
import { folderWith, taskFiles } from "../support/folders.js";

/** Each checkpoint but the first has a fault of its own. */
const FAULTY = {
  "checkpoints.md": `This task has 3 points in total.
## Checkpoint 1 (1pt): Sound
## Checkpoint 2 (1pt): Free
## Checkpoint 3 (1pt): Echoed
## Checkpoint 4 (1pt): Out of reach
## Checkpoint 5 (1pt): Miscounted
## Checkpoint 6 (999999999pts): By chance
`,
  "evaluator.py": `import os, random
from common import grader
from scoring import Checkpoint, Result

@grader
def holds_done(path):
    return open(path).read().strip() == "done"

def grade_checkpoints(trajectory=""):
    done = holds_done("/workspace/answer.txt")
    return Result([
        Checkpoint(1, done),
        Checkpoint(1, os.path.isdir("/workspace")),
        Checkpoint(1, "/workspace/answer.txt" in trajectory),
        Checkpoint(1, holds_done("/workspace/other.txt")),
        Checkpoint(2, 2 * done),
        Checkpoint(999999999, done * random.randrange(999999999)),
    ])
`,
  "solution.sh": "echo done > /workspace/answer.txt\necho the disk is on fire\nexit 7\n",
};

const CRASHING = "from common import grader\n@grader\ndef a(): pass\ndef grade_checkpoints(t):\n    return 1 / 0\n";

describe("check on the real engine", () => {
  let outcome = { code: 0, stdout: "", stderr: "" };
  const verdict = (name) => JSON.parse(outcome.stdout).tasks.find((task) => task.name === name);
  const faults = (rule) => verdict("faulty").problems.filter((problem) => problem.rule === rule);

  beforeAll(async () => {
    const dir = folderWith({
      ...taskFiles("faulty", FAULTY),
      ...taskFiles("crashing", { "evaluator.py": CRASHING, "solution.sh": null }),
      ...taskFiles("invalid", { "task.md": "" }),
    });
    writeNewTask(dir, "fresh", { services: ["git", "files"], npc: true });
    outcome = await proctor(["check", dir, "--json"]);
  }, 600_000);

  test("exits 1 when a task fails", () => {
    expect(outcome.code).toBe(1);
    expect(verdict("faulty").status).toBe("failed");
  });

  test("passes what new writes, with all three services and a colleague", () => {
    const [none, all] = [0, 5].map((result) => ({ result, total: 5 }));
    expect(verdict("fresh")).toEqual({
      name: "fresh",
      status: "passed",
      scores: { nop: none, echo: none, oracle: all },
      problems: [],
    });
  });

  test("names the checkpoint that pays for doing nothing, at its heading", () => {
    expect(faults("nop-scores")).toMatchObject([
      {
        checkpoint: 2,
        file: expect.stringMatching(/checkpoints.md$/),
        line: 3,
        message: expect.stringContaining('Checkpoint 2 ("Free")'),
      },
    ]);
  });

  test("names the checkpoint that pays for repeating the instruction", () => {
    expect(faults("echo-scores")).toMatchObject([{ checkpoint: 3 }]);
  });

  test("names the checkpoints that the oracle misses, with the exception and how the solution ended", () => {
    expect(faults("oracle-misses")).toMatchObject([
      {
        checkpoint: 4,
        message: expect.stringContaining("FileNotFoundError"),
        fix: expect.stringMatching(/exit code 7.\n {2}\| the disk is on fire/),
      },
      { checkpoint: 6 },
    ]);
  });

  test("names the checkpoint that grades the same state differently", () => {
    expect(faults("unstable-grade")).toMatchObject([{ checkpoint: 6 }]);
  });

  test("names the checkpoint whose points differ, and the miscounted total", () => {
    expect(faults("points-differ")).toMatchObject([
      {
        checkpoint: 5,
        message: expect.stringMatching(/1 point in the rubric, but is worth 2 points in the evaluator/),
      },
      { checkpoint: null, line: 1, message: expect.stringMatching(/total is 3 points/) },
    ]);
  });

  test("fails an evaluator that crashes, although the task has no solution", () => {
    expect(verdict("crashing")).toMatchObject({
      status: "failed",
      problems: [{ rule: "unscored", message: expect.stringMatching(/nop, echo: .*ZeroDivisionError/) }],
    });
  });

  test("fails an invalid task with its problems", () => {
    expect(verdict("invalid")).toMatchObject({ status: "failed", problems: [{ rule: "empty-task" }] });
  });
});

test("a task without a solution is unproven, which fails only under --strict", async () => {
  const dir = folderWith(taskFiles("open", { "solution.sh": null }));
  const [plain, strict] = await Promise.all([proctor(["check", dir]), proctor(["check", dir, "--strict"])]);
  expect(plain.stdout).toBe("unproven  open (nop 0/1, echo 0/1, no solution.sh)\n\n0 passed, 0 failed, 1 unproven.\n");
  expect([plain.code, strict.code]).toEqual([0, 1]);
});

test("without an engine, an invalid task still fails with 1 and a valid one ends with 3", async () => {
  const dir = folderWith({ ...taskFiles("invalid", { Dockerfile: null }), ...taskFiles("valid") });
  const env = { DOCKER_HOST: `unix://${join(dir, "none.sock")}` };
  const invalid = await proctor(["check", join(dir, "invalid")], { env });
  expect(invalid).toMatchObject({ code: 1, stdout: expect.stringContaining("(missing-file)") });
  expect((await proctor(["check", join(dir, "valid")], { env })).code).toBe(3);
});
