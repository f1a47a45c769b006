// A three-turn dialogue: the agent hears two facts, one a turn, and is then asked what follows from both.
//   proctor run docs/examples/dialogue.mjs --agent model:PROVIDER/NAME

const SHIPMENTS = [
  { crates: 4, each: 12 },
  { crates: 7, each: 6 },
  { crates: 9, each: 11 },
];

/** @type {import("agent-proctor").Task} */
export default {
  name: "dialogue",
  concurrency: 3,

  getIndices: () => [...SHIPMENTS.keys()],

  async startSample(index, session) {
    const { crates, each } = SHIPMENTS[index];
    const turns = [
      `A shipment has ${crates} crates. Reply "noted".`,
      `Each crate holds ${each} jars. Reply "noted".`,
      "How many jars are in the shipment? Reply with the number alone.",
    ];
    const scored = (right) => ({ score: { result: right ? 1 : 0, total: 1 } });

    let answer = "";
    for (const content of turns) {
      const reply = await session.action({ role: "user", content });
      if (reply.status === "agent context limit") return { status: reply.status, result: scored(false) };
      // A limit or Ctrl-C. Proctor sets the status.
      if (reply.status === "cancelled") return { result: scored(false) };
      answer = (reply.content ?? "").trim();
    }
    if (!/^\d+$/.test(answer)) return { status: "agent validation failed", result: scored(false) };
    return { result: scored(Number(answer) === crates * each) };
  },

  calculateOverall(results) {
    const right = results.filter(({ result }) => result?.score?.result === 1);
    return { accuracy: right.length / (results.length || 1) };
  },
};
