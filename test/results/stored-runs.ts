import { join } from "node:path";
import { Runner } from "../../src/core/runner.js";
import { mergeRuns } from "../../src/results/merge-runs.js";
import { readRun } from "../../src/results/read-run.js";
import { buildReport } from "../../src/results/report/report.js";
import { createRunFolder } from "../../src/results/run-folder.js";
import { folderWith } from "../support/folders.js";

export const newDir = () => join(folderWith(), "run");

/** What a graded task folder returns. Each checkpoint is [result, total]. */
export function exam(checkpoints, changes = {}) {
  const add = (at) => checkpoints.reduce((sum, pair) => sum + pair[at], 0);
  const titled = checkpoints.map(([result, total], at) => ({ title: `Part ${at + 1}`, result, total, error: null }));
  const rest = { bonus: null, services: [], npcs: null, tampering: [], wrecked: null };
  return { result: { score: { result: add(0), total: add(1) }, checkpoints: titled, ...rest, ...changes } };
}

export function fault(message = "the service never became healthy") {
  throw new Error(message);
}

/** Runs `play(index, session)` as a Task through the real runner, and resolves with the runner's outcome. */
export function playRun(play, { name = "suite", indices = ["a"], agents = ["nop"], concurrency, ...plan } = {}) {
  const task = {
    name,
    concurrency,
    getIndices: () => indices,
    startSample: async (index, session) => play(index, session),
    calculateOverall: (outputs) => ({ seen: outputs.length }),
  };
  const seated = agents.map((agent) => (agent.respond ? agent : { name: agent, respond: async () => "ok" }));
  return new Runner({ tasks: [{ task, indices }], agents: seated, ...plan }).run();
}

export function manifestOf({
  name = "suite",
  agents = ["nop"],
  options = {},
  digests = {},
  services,
  kind = "suite",
} = {}) {
  const tasks = [{ name, kind, digests, images: {}, services }];
  return { options, agents: agents.map((agent) => agent.name ?? agent), tasks };
}

/** The same, into a new run folder, whose path it resolves with. */
export async function storeRun(play, { dir = newDir(), listeners = [], ...options } = {}) {
  const folder = createRunFolder(dir, manifestOf(options));
  const { error } = await playRun(play, { ...options, listeners: [folder.listener, ...listeners] });
  folder.close();
  if (error) throw error;
  return dir;
}

export const reportOf = (...dirs) => buildReport(mergeRuns(dirs.map(readRun)));

export const drawn = (format, report) => [...format(report, { color: false })].join("");

export const usage = (inputTokens, outputTokens, cost, cachedTokens = 0) => ({
  inputTokens,
  cachedTokens,
  outputTokens,
  cost,
});

export function runCommand(session, command, output, { exitCode = 0, kind = "shell", callId, during } = {}) {
  session.emit({ type: "command-started", command, kind, callId });
  during?.();
  session.emit({ type: "command-output", text: output });
  session.emit({ type: "command-finished", output, exitCode, timedOut: false, cutBytes: 0, ms: 5 });
}

export function thrownBy(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error("nothing was thrown");
}
