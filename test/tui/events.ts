import { initialState } from "../../src/tui/state/app-state.js";
import { newRun, reduceRun } from "../../src/tui/state/run.js";

export const idOf = (index, more = {}) => ({ agent: "oracle", task: "suite", index, trial: 1, ...more });

export function runStarted(indices, more = {}) {
  const plan = { agents: ["oracle"], tasks: [{ name: "suite", indices }], trials: 1 };
  return { type: "run-started", time: 0, ...plan, pending: indices.length, resumed: [], ...more };
}

/** The events of one sample, from its start. */
export function sampleEvents(sample, ...activities) {
  return [{ type: "sample-started", attempt: 1 }, ...activities].map((activity) => ({ time: 0, sample, ...activity }));
}

export function examResult(checkpoints, more = {}) {
  const sum = (key) => checkpoints.reduce((all, one) => all + one[key], 0);
  return {
    score: { result: sum("result"), total: sum("total") },
    checkpoints: checkpoints.map((one) => ({ title: "A check", error: null, ...one })),
    bonus: null,
    services: [],
    npcs: null,
    tampering: [],
    wrecked: null,
    ...more,
  };
}

export function finished(sample, more = {}) {
  const outcome = { status: "completed", result: examResult([{ result: 1, total: 1 }]), error: null, cancelled: false };
  const spent = { attempts: 1, steps: 0, usage: {}, phaseMs: {}, startedAt: 0, finishedAt: 1000 };
  return { type: "sample-finished", record: { sample, ...outcome, history: [], ...spent, ...more } };
}

export const runAfter = (...events) => reduceRun(newRun(0, "/runs/one"), events.flat());

/** The run view, with the cursor on the first sample. */
export function stateOf(run, more = {}) {
  const state = initialState({ columns: 120, rows: 40 }, ["tasks"], { agents: [], pauseOnFailure: false });
  return {
    ...state,
    now: 0,
    loading: false,
    run,
    list: "samples",
    selected: { samples: run.samples[0]?.key },
    ...more,
  };
}
