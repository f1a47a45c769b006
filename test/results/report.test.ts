import { appendFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { describeError } from "../../src/core/errors.js";
import { minScoreOf, shortfalls } from "../../src/results/gate.js";
import { csvReport } from "../../src/results/report/csv.js";
import { htmlReport } from "../../src/results/report/html.js";
import { jsonReport } from "../../src/results/report/json.js";
import { junitReport } from "../../src/results/report/junit.js";
import { markdownReport } from "../../src/results/report/markdown.js";
import { exportTac } from "../../src/results/report/tac-export.js";
import { textReport } from "../../src/results/report/text.js";
import { proctor } from "../support/cli.js";
import { folderWith } from "../support/folders.js";
import { drawn, exam, fault, reportOf, storeRun, thrownBy, usage } from "./stored-runs.js";

const jsonOf = (...dirs) => JSON.parse(drawn(jsonReport, reportOf(...dirs)));
const pass = () => exam([[1, 1]]);

/** Partial completion by trial: sde-fix 1 and 1; sde-port 1 and 0.125; hr-hire unscored twice. */
function mixed(index, { sample, emit }) {
  if (index === "hr-hire") fault();
  emit({ type: "model-call", role: "agent", model: "m", usage: usage(100, 10, 0.25) });
  emit({ type: "model-call", role: "judge", model: "j", usage: usage(5, 1, null) });
  if (index === "sde-fix") return exam([[2, 2]], { services: ["git", "chat"] });
  if (sample.trial === 1)
    return exam(
      [
        [1, 1],
        [3, 3],
      ],
      { services: ["git"] },
    );
  return {
    ...exam(
      [
        [1, 1],
        [0, 3],
      ],
      { services: ["git"], tampering: ["It replaced python3."] },
    ),
    status: "task limit reached",
  };
}

/** A run of four tasks that is cancelled once two have full marks. */
function interrupted() {
  const control = new AbortController();
  const stop = ({ type, sample }) => type === "sample-finished" && sample.index === "b" && control.abort();
  return storeRun(pass, { indices: ["a", "b", "c", "d"], signal: control.signal, listeners: [stop] });
}

let dir = "";
beforeAll(async () => {
  dir = await storeRun(mixed, {
    indices: ["sde-port", "sde-fix", "hr-hire"],
    trials: 2,
    services: { "hr-hire": ["chat"] },
  });
});

describe("the figures", () => {
  it("have the fixed JSON shape, with an unscored sample as null and as 0 in the means", () => {
    const { samples, overall } = jsonOf(dir);
    expect(overall).toEqual({ samples: 6, unscored: 2, full: 0.5, partial: 3.125 / 6, missing: 0, complete: true });
    expect(samples[0]).toMatchObject({
      task: "hr-hire",
      trial: 1,
      status: "task error",
      score: null,
      checkpoints: [],
      error: "the service never became healthy",
    });
    expect(samples[5]).toMatchObject({
      task: "sde-port",
      trial: 2,
      status: "task limit reached",
      score: { result: 1, total: 4 },
      error: null,
    });
    expect(samples[5].checkpoints[1]).toEqual({ title: "Part 2", result: 0, total: 3, error: null });
  });

  it("are given by category, by service, by status, over trials and by model", () => {
    expect(jsonOf(dir).agents).toMatchObject([
      {
        categories: [
          { name: "hr", full: 0, unscored: 2 },
          { name: "sde", tasks: 2, full: 0.75, partial: 3.125 / 4 },
        ],
        services: [
          { name: "chat", samples: 4, unscored: 2, full: 0.5 },
          { name: "git", samples: 4, full: 0.75 },
        ],
        statuses: { completed: 3, "task error": 2, "task limit reached": 1 },
        passRates: [
          { k: 1, any: 0.5, all: 0.5 },
          { k: 2, any: 2 / 3, all: 1 / 3 },
        ],
        usage: { agent: usage(400, 40, 1), judge: usage(20, 4, null) },
        tampered: 1,
      },
    ]);
  });

  it.each([
    ["text", textReport],
    ["Markdown", markdownReport],
    ["HTML", htmlReport],
  ])("all appear in %s", (_, format) => {
    const text = drawn(format, reportOf(dir));
    for (const part of [
      "50.0%",
      "52.1%",
      "78.1%",
      "66.7%",
      "33.3%",
      "By service",
      "task limit reached",
      "$1.00",
      "unknown",
      "Tampering was seen in 1 sample",
      "unscored",
    ]) {
      expect(text).toContain(part);
    }
  });

  it("are kept apart for each agent", async () => {
    const two = await storeRun((_, { sample }) => exam([[sample.agent === "oracle" ? 1 : 0, 1]]), {
      agents: ["oracle", "nop"],
    });
    expect(jsonOf(two).agents).toMatchObject([
      { agent: "oracle", full: 1 },
      { agent: "nop", full: 0 },
    ]);
    expect(shortfalls(reportOf(two).records, 0.4)).toEqual([
      expect.stringMatching(/^nop has a mean partial completion of 0,/),
    ]);
    const { stdout, code } = await proctor(["report", two, "--json", "--agent", "oracle", "--min-score", "1"]);
    expect([code, JSON.parse(stdout).overall]).toMatchObject([0, { samples: 1, full: 1 }]);
  });

  it("give way to calculateOverall for a Task with no scores", async () => {
    const plain = await storeRun(() => ({ result: "yes" }), { kind: "module", indices: [10, 9] });
    expect(jsonOf(plain).samples).toMatchObject([{ task: "9", score: null }, { task: "10" }]);
    expect(drawn(textReport, reportOf(plain))).toMatch(/suite +\{"seen":2\}.*nop +- +- +- +- +2 +2 +0/s);
    expect(drawn(junitReport, reportOf(plain))).toContain('tests="2" failures="0" errors="0"');
  });

  it("tell a failure from an error in JUnit, and an unknown from a zero in CSV", () => {
    expect(drawn(junitReport, reportOf(dir))).toMatch(
      /tests="6" failures="1" errors="2".*message="scored 1\/4">1\/1 Part 1\n0\/3 Part 2/s,
    );
    const rows = drawn(csvReport, reportOf(dir)).split("\r\n");
    expect(rows[1]).toMatch(/^nop,suite,hr-hire,hr,1,task error,,,,,/);
    expect(rows[6]).toMatch(
      /^nop,suite,sde-port,sde,2,task limit reached,1,4,0,0.125,\[1\/1\] \[0\/3\],git,0,[\d.]+,100,10,0.25,0,0,0,5,1,,/,
    );
  });

  it("link each cell of the HTML grid to its session, even when only the lines were kept", async () => {
    const talk = await storeRun((index, session) => session.inject({ role: "user", content: `Question ${index}` }), {
      indices: ["a", "b"],
    });
    rmSync(join(talk, "nop/suite/samples/b.1"), { recursive: true });
    const page = drawn(htmlReport, reportOf(talk));
    expect(page).toMatch(/>a<\/th>.*href="#s1".*>b<\/th>.*href="#s2".*id="s1".*Question a.*id="s2".*Question b/s);
  });
});

describe("an interrupted run", () => {
  it("says in every format what is missing", async () => {
    const cut = await interrupted();
    expect(jsonOf(cut)).toMatchObject({
      overall: { samples: 2, missing: 2, complete: false },
      missing: [{ task: "c" }, { task: "d" }],
    });
    for (const format of [textReport, markdownReport, htmlReport]) {
      expect(drawn(format, reportOf(cut))).toContain("2 of 4 planned samples are missing");
    }
    expect(drawn(junitReport, reportOf(cut))).toContain('tests="4" failures="0" errors="2"');
    expect(drawn(csvReport, reportOf(cut))).toContain("nop,suite,d,other,1,missing,");
  });

  it("fails --min-score although every finished sample has full marks", async () => {
    const { code, stderr } = await proctor(["report", await interrupted(), "--min-score", "0.4"]);
    expect([code, stderr]).toEqual([
      1,
      "An incomplete run cannot meet --min-score: 2 of 4 planned samples are missing.\n",
    ]);
  });
});

describe("--min-score", () => {
  it("is met by a mean that only rounding puts under it", async () => {
    const { records } = reportOf(await storeRun(() => exam([[1, 5]]), { trials: 10 }));
    expect(shortfalls(records, 0.1)).toEqual([]);
    expect(shortfalls(records, 0.1001)).toHaveLength(1);
  });

  it.each(["80", "-0.1", "", "0,8", "NaN"])("refuses %j", (given) => {
    expect(() => minScoreOf(given)).toThrow("from 0 to 1");
  });
});

describe("merging", () => {
  const shard = (index, indices) => storeRun(pass, { indices, options: { shard: { index, count: 2 } } });

  it("makes one whole run of its shards, and of nothing less", async () => {
    const [one, two] = [await shard(1, ["a", "c"]), await shard(2, ["b"])];
    expect(jsonOf(one, two)).toMatchObject({
      samples: [{ task: "a" }, { task: "b" }, { task: "c" }],
      overall: { complete: true },
    });
    expect(jsonOf(one)).toMatchObject({
      overall: { complete: false },
      warnings: ["No folder was given for shard 2/2."],
    });
  });

  it("refuses two scores for one sample, and two versions of one task", async () => {
    expect(describeError(thrownBy(() => reportOf(dir, dir)))).toMatch(
      /overlap: both scored trial 1 of "sde-port".*compare/s,
    );
    const version = (digest, agent) => storeRun(pass, { agents: [agent], digests: { a: digest } });
    const [old, same, changed] = [await version("1", "x"), await version("1", "y"), await version("2", "z")];
    expect(reportOf(old, same).agents).toEqual(["x", "y"]);
    expect(() => reportOf(old, changed)).toThrow('the task "a" is not the same');
  });

  it("lets a score replace another folder's unscored attempt, and says so", async () => {
    const { overall, warnings } = jsonOf(await storeRun(pass), await storeRun(() => fault()));
    expect([overall, warnings]).toMatchObject([
      { samples: 1, unscored: 0 },
      [expect.stringContaining("1 unscored attempt")],
    ]);
  });
});

describe("the export for TheAgentCompany", () => {
  it("writes its result files, and none for an unscored sample", async () => {
    const out = folderWith();
    const { code, stderr } = await proctor(["report", dir, "--export-tac", out]);
    expect([code, stderr]).toEqual([0, expect.stringMatching(/Wrote 4 result files.*No file for 2 samples/s)]);
    expect(readdirSync(join(out, "trial-2"))).toEqual(
      ["eval_sde-fix", "eval_sde-port", "traj_sde-fix", "traj_sde-port"].map((name) => `${name}-image.json`),
    );
    expect(JSON.parse(readFileSync(join(out, "trial-2/eval_sde-port-image.json"), "utf8"))).toEqual({
      checkpoints: [
        { total: 1, result: 1 },
        { total: 3, result: 0 },
      ],
      final_score: { total: 4, result: 1 },
    });
  });

  it("gives its summary script the agent's calls, but only of a model that it has a price for", async () => {
    const callsOf = async (model) => {
      const out = folderWith();
      const call = { type: "model-call", role: "agent", model, usage: usage(100, 10, 0.25) };
      const run = reportOf(await storeRun(pass));
      const [events] = readdirSync(run.runs[0].dir, { recursive: true }).filter((path) =>
        path.endsWith("/events.jsonl"),
      );
      appendFileSync(
        join(run.runs[0].dir, events),
        `${JSON.stringify({ time: 1, sample: run.records[0].sample, ...call })}\n`,
      );
      exportTac(run, out);
      return JSON.parse(readFileSync(join(out, "traj_a-image.json"), "utf8")).at(-1).tool_call_metadata;
    };
    expect((await callsOf("openai/gpt-4o")).model_response.usage).toEqual({
      prompt_tokens: 100,
      completion_tokens: 10,
    });
    expect(await callsOf("ollama/qwen3")).toBeUndefined();
  });

  it("needs no sub-folder for one trial, and refuses to mix with another run's files", async () => {
    const [run, out] = [reportOf(await storeRun(pass)), folderWith()];
    exportTac(run, out);
    expect(readdirSync(out)).toEqual(["eval_a-image.json", "traj_a-image.json"]);
    writeFileSync(join(out, "eval_b-image.json"), "{}");
    expect(() => exportTac(run, out)).toThrow("not from the run being exported");
  });
});

describe("the command", () => {
  it("takes the format from the name given to --out, and still writes it when the gate fails", async () => {
    const file = join(folderWith(), "new/report.xml");
    const { code, stdout, stderr } = await proctor(["report", dir, "--out", file, "--min-score", "0.6"]);
    expect([code, stdout, stderr]).toEqual([
      1,
      "",
      "nop has a mean partial completion of 0.5208, which is under --min-score 0.6.\n",
    ]);
    expect(readFileSync(file, "utf8")).toContain("<testsuites");
  });

  it.each([
    [["--format", "pdf"], /unknown format "pdf"\n {2}Use one of: text, json/],
    [["--agent", "gpt"], /no agent is named "gpt".*one of: nop/s],
    [["no/such/run"], /no\/such\/run: error: no such folder/],
  ])("explains %j", async (args, message) => {
    expect(await proctor(["report", dir, ...args])).toEqual({
      code: 2,
      stdout: "",
      stderr: expect.stringMatching(message),
    });
  });
});
