import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startProctor } from "../support/cli.js";
import { eventually, objectsLabelled, runLabel } from "../support/engine.js";
import { folderWith, taskFiles } from "../support/folders.js";

/** A run that has a sandbox, a service which ignores its input, a grading container, a spare and a network. */
async function busyRun() {
  const cwd = folderWith({
    ...taskFiles("tasks/slow", { "dependencies.yml": "[idle]\n", "solution.sh": "echo AT-$((1 + 1))-WORK; sleep 600" }),
    "tasks/suite.yml":
      "services:\n  idle: {image: proctor-base, command: [sleep, infinity], healthcheck: {test: [CMD, 'true']}}\n",
  });
  const run = startProctor(["run", "--agent", "oracle", "--trials", "2", "--verbose", "--out", "out"], { cwd });
  await run.sees(/AT-2-WORK/);
  const label = runLabel(join(cwd, "out"));
  expect((await objectsLabelled(label)).length).toBeGreaterThanOrEqual(3);
  return { ...run, cwd, nothingLeft: () => eventually(async () => expect(await objectsLabelled(label)).toEqual([])) };
}

test("Ctrl-C cancels, writes a partial overall.json, exits 130 and leaves nothing", async () => {
  const run = await busyRun();
  run.child.kill("SIGINT");
  expect((await run.done).code).toBe(130);
  expect(existsSync(join(run.cwd, "out/oracle/tasks/overall.json"))).toBe(true);
  await run.nothingLeft();
});

test("a second Ctrl-C exits without waiting for a Task that hangs", async () => {
  const cwd = folderWith({
    "hang.mjs": `export default { name: "hang", getIndices: () => [1], calculateOverall: () => 0, release: () => console.log("RELEASED"),
      startSample(_, { signal }) { signal.onabort = () => process.kill(process.pid, "SIGINT"); console.log("STARTED"); return new Promise(() => setInterval(() => {}, 99)); } };`,
  });
  const run = startProctor(["run", "hang.mjs", "--agent", "nop"], { cwd });
  await run.sees(/STARTED/);
  run.child.kill("SIGINT");
  expect(await run.done).toMatchObject({ code: 130, stdout: expect.not.stringContaining("RELEASED") });
});

test("kill -9 leaves no container and no network", async () => {
  const run = await busyRun();
  run.child.kill("SIGKILL");
  await run.nothingLeft();
});
