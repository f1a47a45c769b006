import { ProctorError } from "../core/errors.js";
import { shipped } from "../installation.js";
import { settingsFromFlags, userSettings } from "../settings/resolve.js";
import type { RunOptions } from "./types.js";

export interface RunFlags {
  ci?: boolean;
  verbose?: boolean;
  demo?: boolean;
  only?: string[];
  out?: string;
  resume?: string;
  allowChanges?: boolean;
  minScore?: string;
  shard?: string;
  queue?: string;
  pauseOnFailure?: boolean;
}

export function runOptionsFrom(operands: string[], flags: RunFlags): RunOptions {
  const { only, out, resume, allowChanges, queue } = flags;
  const { agent, ...settings } = settingsFromFlags(flags);
  const shard = flags.shard === undefined ? undefined : parseShard(flags.shard);
  const tasks = flags.demo ? [...operands, shipped("tasks")] : operands;
  const agents = flags.demo ? (agent ?? userSettings({}).agent ?? ["oracle"]) : agent;
  return { ...settings, tasks, agents, only, out, resume, allowChanges, queue, shard };
}

function parseShard(text: string): { index: number; count: number } {
  const [index = 0, count = 0] = /^(\d+)\/(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  if (index >= 1 && index <= count) return { index, count };
  throw new ProctorError(`--shard cannot be "${text}"`, { fix: "Give I/N with I from 1 to N, such as 2/4." });
}
