import { expect, test } from "vitest";
import { AgentRlTurn, converse } from "../../src/agentbench/agentrl.js";
import { withoutScore, withScore } from "../../src/agentbench/worker-scores.js";
import { Budget } from "../../src/core/budget.js";
import { scoreOf } from "../../src/core/score.js";
import { AgentSession } from "../../src/core/session.js";

test.each([
  [{ result: true }, undefined, 1],
  [{ reward: 0.5, history: [] }, undefined, 0.5],
  [{ predict: [] }, undefined, 0.25],
  [{ stats: { won: false }, result: true }, "stats.won", 0],
  [{ score: 0.75 }, "score", 0.75],
  [{ other: 1 }, undefined, undefined],
])(
  "the result %j with the field %s scores %s, and goes back to the worker unchanged",
  async (result, field, points) => {
    const outcome = await withScore({ status: "completed", result }, field, async () => ({ main: 0.25 }));
    expect([scoreOf(outcome)?.result, withoutScore(outcome.result)]).toEqual([points, result]);
  },
);

test("in AgentRL's protocol, tool calls go out and the last reward is the result", async () => {
  const toolCalls = [{ id: "c", name: "answer", arguments: { value: 4 } }];
  const agent = { name: "a", respond: async () => ({ status: "normal", content: "", toolCalls }) };
  const session = new AgentSession({}, agent, new AbortController().signal, new Budget(), () => {});
  const tools = [{ type: "function", function: { name: "answer" } }];
  const first = AgentRlTurn.parse({
    messages: [{ role: "system", content: "Add." }],
    tools,
    status: "running",
    reward: 0,
  });
  const sent = [];
  const outcome = await converse(first, session, async (messages) => {
    sent.push(...messages);
    return AgentRlTurn.parse({
      env_out: { messages: [{ role: "tool", tool_call_id: "c", content: "Right." }], status: "completed", reward: 1 },
    });
  });
  expect(outcome).toMatchObject({ status: "completed", result: { reward: 1 } });
  expect(sent).toMatchObject([{ tool_calls: [{ function: { arguments: '{"value":4}' } }] }]);
  expect([session.tools[0].name, session.history.at(-1)]).toEqual([
    "answer",
    { role: "user", content: "Right.", toolCallId: "c" },
  ]);
});
