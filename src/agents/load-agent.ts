import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Agent } from "../core/agent.js";
import { ProctorError } from "../core/errors.js";
import type { Settings } from "../settings/table.js";
import { didYouMean } from "../suite/suggest.js";
import { readText } from "../suite/text.js";
import { nopAgent } from "./nop.js";
import { oracleAgent } from "./oracle.js";
import { scriptAgent } from "./script.js";

export const AGENT_SPECS = "oracle, nop, script:FILE, model:PROVIDER/NAME, exec:COMMAND, module:FILE or replay:RUN";

type Loader = (argument: string, context: { settings: Settings; path(): string }) => Agent | Promise<Agent>;

const KINDS: Record<string, Loader> = {
  script: (file, { path }) => {
    const script = readText(path());
    return scriptAgent(`script:${file}`, () => script);
  },
  model: async (model, { settings }) => (await import("./model.js")).modelAgent(model, settings),
  exec: async (command, { settings }) => (await import("./exec.js")).execAgent(command, settings),
  module: async (_, { path }) => (await import("./module.js")).moduleAgent(path()),
  replay: async (run, { path }) => ({ ...(await import("./replay.js")).replayAgent(path()), name: `replay:${run}` }),
};

/** A relative path in the spec is taken from `dir`, by default the working directory. */
export async function loadAgent(spec: string, settings: Settings, dir?: string): Promise<Agent> {
  if (spec === "oracle") return oracleAgent;
  if (spec === "nop") return nopAgent;
  const [, kind = spec, argument] = /^(\w+):(.+)$/s.exec(spec) ?? [];
  const load = Object.hasOwn(KINDS, kind) ? KINDS[kind] : undefined;
  if (!load || !argument) {
    const guess = didYouMean(
      kind,
      ["oracle", "nop", ...Object.keys(KINDS)].filter((name) => name !== kind),
    );
    throw new ProctorError(`"${spec}" is no agent`, { fix: `An agent is ${AGENT_SPECS}.${guess}` });
  }
  const path = (): string => {
    const file = dir ? resolve(dir, argument) : argument;
    if (existsSync(file)) return file;
    throw new ProctorError(`not found, so there is no agent "${spec}"`, { file, fix: "Check the path." });
  };
  return load(argument, { settings, path });
}
