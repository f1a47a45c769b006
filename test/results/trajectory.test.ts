import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Trajectory } from "../../src/results/trajectory.js";
import { atif } from "./atif.js";
import { fault, runCommand, storeRun, usage } from "./stored-runs.js";

async function trajectoryOf(play, respond = async () => "ok") {
  const dir = await storeRun(play, { agents: [{ name: "examinee", respond }] });
  return atif.parse(JSON.parse(readFileSync(join(dir, "examinee/suite/samples/a.1/trajectory.json"), "utf8")));
}

const modelCall = (role, used) => ({ type: "model-call", role, model: `${role}-model`, usage: used });
const instruction = { role: "user", content: "Count the files." };

describe("trajectory.json", () => {
  it("joins a model's reply, its calls, their results and its usage in one step", async () => {
    const toolCalls = [
      { id: "c1", name: "bash", arguments: { command: "ls" } },
      { id: "c2", name: "finish", arguments: {} },
    ];
    const { steps, agent, final_metrics } = await trajectoryOf(
      async (_, session) => {
        await session.action(instruction);
        runCommand(session, "ls", "a b", {
          callId: "c1",
          during: () => session.emit(modelCall("npc", usage(9, 9, 9))),
        });
        session.inject({ role: "user", content: "a b\n[exit 0]", toolCallId: "c1" });
      },
      async (_, { emit }) => {
        emit(modelCall("agent", usage(100, 20, 0.5, 40)));
        return { content: "Looking.", reasoning: "ls will do.", toolCalls };
      },
    );
    expect(agent).toMatchObject({ name: "examinee", model_name: "agent-model" });
    expect(steps).toMatchObject([
      { source: "user", message: "Count the files." },
      {
        source: "agent",
        message: "Looking.",
        reasoning_content: "ls will do.",
        tool_calls: [
          { tool_call_id: "c1", function_name: "bash", arguments: { command: "ls" } },
          { function_name: "finish" },
        ],
        observation: { results: [{ source_call_id: "c1", content: "a b\n[exit 0]", extra: { exit_code: 0 } }] },
        metrics: { prompt_tokens: 100, completion_tokens: 20, cached_tokens: 40, cost_usd: 0.5 },
      },
    ]);
    expect(final_metrics).toMatchObject({ total_prompt_tokens: 100, total_cost_usd: 0.5, total_steps: 2 });
  });

  it("shows a script or a command-line agent as a call, with the model calls made meanwhile and no invented cost", async () => {
    const { steps, final_metrics } = await trajectoryOf((_, session) => {
      session.inject(instruction);
      const during = () =>
        [usage(10, 1, 0.1), usage(20, 2, null)].map((used) => session.emit(modelCall("agent", used)));
      runCommand(session, "my-agent", "done", { kind: "program", during });
      runCommand(session, "echo by hand", "by hand", { kind: "terminal" });
      runCommand(session, "echo 2", "2", { kind: "script" });
    });
    expect(steps.slice(1)).toMatchObject([
      {
        tool_calls: [{ function_name: "exec", arguments: { command: "my-agent" } }],
        observation: { results: [{ content: "done" }] },
        llm_call_count: 2,
      },
      { tool_calls: [{ function_name: "script" }], observation: { results: [{ content: "2" }] } },
    ]);
    expect(steps[1].metrics).toEqual({ prompt_tokens: 30, completion_tokens: 3, cached_tokens: 0 });
    expect(final_metrics).not.toHaveProperty("total_cost_usd");
  });

  it("keeps a module Task's whole dialogue, even what it dropped from the history", async () => {
    const { steps } = await trajectoryOf(async (_, session) => {
      await session.action({ role: "user", content: "One \ud83d" });
      session.history = [];
      await session.action({ role: "user", content: "Two" });
    });
    expect(steps.map(({ source, message }) => `${source}: ${message}`)).toEqual([
      "user: One \ufffd",
      "agent: ok",
      "user: Two",
      "agent: ok",
    ]);
  });

  it("is valid for a sample that failed before anything was said", async () => {
    const { steps, extra } = await trajectoryOf(() => fault("no image"));
    expect(steps).toMatchObject([{ source: "system" }]);
    expect(extra).toMatchObject({ status: "task error", error: "no image", score: null });
  });

  it("is valid whatever the order of events, and however ids are missing or repeated", () => {
    const id = fc.constantFrom("", "x", "y", undefined);
    const call = fc.record({ id, name: fc.constant("bash"), arguments: fc.constantFrom({}, undefined) });
    const item = fc.record({
      role: fc.constantFrom("user", "agent"),
      content: fc.string(),
      toolCalls: fc.array(call, { maxLength: 3 }),
      toolCallId: id,
    });
    const event = fc.oneof(
      fc.record({ type: fc.constant("message"), item, reasoning: fc.constantFrom("hm", undefined) }),
      fc.record({
        type: fc.constant("command-started"),
        command: fc.string(),
        kind: fc.constantFrom("shell", "program", "terminal"),
        callId: id,
      }),
      fc.constant({ type: "command-finished", output: "", exitCode: 0, timedOut: false, ms: 1 }),
      fc.constant(modelCall("agent", usage(3, 1, null))),
    );
    const record = {
      sample: { agent: "a", task: "t", index: 0, trial: 1 },
      status: "completed",
      usage: {},
      history: [],
      finishedAt: 0,
    };
    const isValid = (events) => {
      const trajectory = new Trajectory();
      for (const one of events) trajectory.add({ ...one, time: 0 });
      const { steps } = atif.parse(JSON.parse(JSON.stringify(trajectory.finish(record, "run"))));
      const calls = steps.reduce((sum, step) => sum + (step.llm_call_count ?? 0), 0);
      expect(calls).toBe(events.filter(({ type }) => type === "model-call").length);
    };
    fc.assert(fc.property(fc.array(event, { maxLength: 12 }), isValid), { seed: 1, numRuns: 300 });
  });
});
