import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { readRun } from "../../src/results/read-run.js";
import { reopenRunFolder } from "../../src/results/run-folder.js";
import { CLI, cleanEnv, proctor, startProctor } from "../support/cli.js";
import { folderWith } from "../support/folders.js";

const RUN = ["run", "task.mjs", "--agent", "nop", "--out", "run"];
const RESUME = ["run", "--resume", "run"];
const canMount = spawnSync("unshare", ["-rm", "mount", "-t", "tmpfs", "tmpfs", folderWith()]).status === 0;

/** A Task that notes each start in started.txt. From the index in HANG_FROM on, samples wait to be cancelled. */
function project(samples) {
  return folderWith({
    "task.mjs": `import { appendFileSync } from "node:fs";
export default {
  name: "count",
  concurrency: 3,
  getIndices: () => [...Array(${samples}).keys()],
  async startSample(index, session) {
    appendFileSync("started.txt", index + "\\n");
    await session.action({ role: "user", content: "Say nothing." });
    if (index >= Number(process.env.HANG_FROM)) {
      const timer = setInterval(() => {}, 1000);
      await new Promise((resolve) => session.signal.addEventListener("abort", resolve));
      clearInterval(timer);
    }
    return { result: { score: { result: 1, total: 1 } } };
  },
  calculateOverall: (results) => results.length,
};`,
  });
}

const linesOf = (cwd, path) => readFileSync(join(cwd, path), "utf8").split("\n").filter(Boolean);
const storedIndices = (cwd) =>
  linesOf(cwd, "run/nop/count/runs.jsonl")
    .map((line) => JSON.parse(line).index)
    .sort((a, b) => a - b);
const overallOf = (cwd) => JSON.parse(readFileSync(join(cwd, "run/nop/count/overall.json"), "utf8"));
const upTo = (count) => [...Array(count).keys()];

/** Resolves once samples 0 and 1 are finished, while the others hang. */
async function halfway(cwd) {
  const running = startProctor(RUN, { cwd, env: { HANG_FROM: "2" } });
  onTestFinished(() => running.child.kill("SIGKILL"));
  await running.sees(/\(2 of \d+\)/);
  return running;
}

describe("a run that is killed", () => {
  it("loses and repeats no finished sample, wherever the kills fall", async () => {
    const cwd = project(400);
    const finished = new Set();
    for (const [start, moment] of [5, 70, 150, 260, undefined].entries()) {
      writeFileSync(join(cwd, "started.txt"), "");
      const running = startProctor(start === 0 ? RUN : RESUME, { cwd, env: { HANG_FROM: String(moment + 60) } });
      // The writer is at full speed when its output gets here, so the kill falls anywhere in its work.
      if (moment) await running.sees(new RegExp(`\\(${moment} of 400\\)`)).then(() => running.child.kill("SIGKILL"));
      const { code, stdout } = await running.done;
      expect(code).toBe(moment ? null : 0);
      expect(linesOf(cwd, "started.txt").filter((index) => finished.has(Number(index)))).toEqual([]);
      for (const { sample } of readRun(join(cwd, "run")).records) finished.add(sample.index);
      const shown = [...stdout.matchAll(/^\[count\/(\d+)\] +score/gm)].map((match) => Number(match[1]));
      expect(shown.length).toBeGreaterThan(0);
      expect(shown.filter((index) => !finished.has(index))).toEqual([]);
    }
    expect(storedIndices(cwd)).toEqual(upTo(400));
    expect(overallOf(cwd)).toMatchObject({ total: 400, custom: 400 });
    for (const index of upTo(400)) {
      expect(JSON.parse(readFileSync(join(cwd, `run/nop/count/samples/${index}.1/result.json`), "utf8")).index).toBe(
        index,
      );
    }
  });

  it("keeps out a second writer while it lives, and afterwards resumes past a torn line", async () => {
    const cwd = project(5);
    const { child, done } = await halfway(cwd);
    const refusal = expect.stringContaining(`locked: process ${child.pid}`);
    expect(await proctor(RESUME, { cwd })).toMatchObject({ code: 2, stderr: refusal });
    expect(await proctor(RUN, { cwd })).toMatchObject({ code: 2, stderr: expect.stringContaining("never overwrites") });
    child.kill("SIGKILL");
    await done;
    appendFileSync(join(cwd, "run/nop/count/runs.jsonl"), '{"index":2,"error":null,"in');
    expect(JSON.parse((await proctor(["report", "run", "--json"], { cwd })).stdout).overall).toMatchObject({
      samples: 2,
      missing: 3,
    });
    expect((await proctor(RESUME, { cwd })).code).toBe(0);
    expect(storedIndices(cwd)).toEqual(upTo(5));
    expect(readdirSync(join(cwd, "run"))).toEqual(["nop", "run.json"]);
  });

  it("is not locked by its zombie", async () => {
    const cwd = project(3);
    // Once the shell has become `sleep`, nothing reaps its child.
    const script = '"$@" >/dev/null & echo $!; exec sleep 600';
    const parent = spawn("sh", ["-c", script, "sh", process.execPath, CLI, ...RUN], {
      cwd,
      env: cleanEnv({ HANG_FROM: "0" }),
    });
    onTestFinished(() => parent.kill());
    const pid = Number(await once(parent.stdout, "data"));
    await vi.waitFor(() => linesOf(cwd, "started.txt"), 60_000);
    process.kill(pid, "SIGKILL");
    await vi.waitFor(() => reopenRunFolder(join(cwd, "run")).close(), 30_000);
    expect(process.kill(pid, 0)).toBe(true);
  });
});

describe("a run that is cancelled", () => {
  it("sums up what it has, refuses to resume a changed task unless told to, and the report says so", async () => {
    const cwd = project(8);
    const { child, done } = await halfway(cwd);
    child.kill("SIGINT");
    expect((await done).code).toBe(130);
    expect(overallOf(cwd).total).toBeGreaterThanOrEqual(2);
    expect(overallOf(cwd).total).toBeLessThan(8);

    appendFileSync(join(cwd, "task.mjs"), "\n// An edit.\n");
    expect(await proctor(RESUME, { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/count has changed.*--allow-changes/s),
    });
    expect((await proctor([...RESUME, "--allow-changes"], { cwd })).code).toBe(0);
    expect(storedIndices(cwd)).toEqual(upTo(8));
    expect(readdirSync(join(cwd, "run/nop/count"))).not.toContain("error.jsonl");
    expect((await proctor(["report", "run"], { cwd })).stdout).toContain("scores may be of two versions: count.");
  });
});

describe("a disk that fills", () => {
  const shell = (launcher, script, cwd) =>
    spawnSync(launcher[0], [...launcher.slice(1), "-c", script, "sh", process.execPath, CLI], {
      cwd,
      env: cleanEnv(),
      encoding: "utf8",
    });

  it.runIf(canMount)("ends the run with a clear message, and the run resumes once there is room", () => {
    const cwd = project(40);
    const script = `mkdir disk && mount -t tmpfs -o size=200k tmpfs disk
      "$@" run task.mjs --agent nop --out disk/run; echo "exit $?" >&2
      cp -r disk/run run && "$@" ${RESUME.join(" ")}`;
    const { status, stderr } = shell(["unshare", "-rm", "sh"], script, cwd);
    expect(stderr).toMatch(
      /^disk\/run: error: cannot write to the run folder: the disk is full\n.*--resume disk\/run\nexit 3\n$/,
    );
    expect(status).toBe(0);
    expect(storedIndices(cwd)).toEqual(upTo(40));
  });

  it("leaves no half of a line when a write fails midway", () => {
    const cwd = project(40);
    const { status, stderr } = shell(["sh"], `ulimit -f 8; "$@" ${RUN.join(" ")}`, cwd);
    expect([status, stderr]).toEqual([3, expect.stringContaining("cannot write to the run folder: EFBIG")]);
    expect(readFileSync(join(cwd, "run/nop/count/runs.jsonl"), "utf8")).toMatch(/^(\{.*\}\n)+$/);
  });
});
