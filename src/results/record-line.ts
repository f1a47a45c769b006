import * as z from "zod";
import type { SampleRecord } from "../core/events.js";
import { toTaskOutput } from "../core/overall.js";
import { withoutSavedPictures } from "../core/saved-files.js";
import { type Json, SAMPLE_STATUSES } from "../core/values.js";
import { damagedLine, readJsonLines } from "./json-lines.js";
import { firstIssue, indexSchema } from "./manifest.js";

// A user's Task or agent can put anything in the history and the usage. That must not make its run unreadable.
const count = z.number().catch(0);
const usageSchema = z.object({
  inputTokens: count,
  cachedTokens: count,
  outputTokens: count,
  cost: z.number().nullable().catch(null),
});
export const historySchema = z
  .array(
    z
      .looseObject({ role: z.enum(["user", "agent"]), content: z.string() })
      .catch(({ value }) => ({ role: "user" as const, content: JSON.stringify(value) ?? "" })),
  )
  .catch([]);

const lineSchema = z.object({
  index: indexSchema,
  error: z.string().nullable(),
  output: z.object({
    status: z.enum(SAMPLE_STATUSES),
    result: z.custom<Json>(),
    history: historySchema,
  }),
  time: z.object({ timestamp: z.number() }),
  agent: z.string(),
  task: z.string(),
  trial: z.int().positive(),
  cancelled: z.boolean(),
  rewarded: z.boolean().optional(),
  attempts: z.number(),
  steps: z.number(),
  usage: z.record(z.string(), usageSchema),
  earlierUsage: z.record(z.string(), usageSchema).optional(),
  phaseMs: z.record(z.string(), count),
  startedAt: z.number(),
});

/** A line of runs.jsonl or error.jsonl: AgentBench's five fields, then ours. */
export function recordLine(record: SampleRecord): string {
  const { sample, error, cancelled, attempts, steps, usage, earlierUsage, phaseMs, startedAt, finishedAt } = record;
  const { agent, task, index, trial } = sample;
  const time = { timestamp: finishedAt, str: new Date(finishedAt).toISOString().slice(0, 19).replace("T", " ") };
  const theirs = { index, error, info: null, output: toTaskOutput(record), time };
  const ours = { agent, task, trial, cancelled, attempts, steps, usage, earlierUsage, phaseMs, startedAt };
  return `${JSON.stringify({ ...theirs, ...ours, rewarded: record.rewarded }, withoutSavedPictures)}\n`;
}

export function* readRecords(file: string): Generator<SampleRecord> {
  for (const { value, line } of readJsonLines(file)) {
    const parsed = lineSchema.safeParse(value);
    if (!parsed.success) throw damagedLine(file, line, firstIssue(parsed.error));
    const { agent, task, index, trial, output, time, ...rest } = parsed.data;
    yield { sample: { agent, task, index, trial }, ...output, ...rest, finishedAt: time.timestamp };
  }
}
