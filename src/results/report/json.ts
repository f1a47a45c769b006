import type { SampleId, SampleRecord } from "../../core/events.js";
import { examResultOf, headline, scoreOf } from "../../core/score.js";
import type { Json } from "../../core/values.js";
import type { Format } from "./report.js";

export const jsonReport: Format = ({ records, missing, gaps, notes, summaries, runs }) => {
  const document = {
    samples: records.map(sampleJson),
    overall: { ...headline(records), missing: missing.length, complete: gaps.length === 0 },
    agents: summaries,
    missing: missing.map(identityOf),
    warnings: [...gaps, ...notes],
    runs: runs.map(({ manifest: { id, proctorVersion, startedAt, finishedAt, ending } }) => ({
      id,
      proctorVersion,
      startedAt,
      finishedAt,
      ending,
    })),
  };
  return jsonText(document);
};

/** JSON leaves DEL, the C1 controls and the marks that reorder text as they are, and terminals obey them. */
export function jsonText(value: unknown): string {
  const escaped = (mark: string): string => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `${JSON.stringify(value, null, 2).replace(/[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, escaped)}\n`;
}

function identityOf({ agent, task, index, trial }: SampleId): Record<string, Json> {
  return { task: String(index), trial, agent, suite: task };
}

function sampleJson(record: SampleRecord): Json {
  const { sample, status, error, steps, usage, attempts, startedAt, finishedAt } = record;
  const { checkpoints = [], bonus = null, tampering = [], wrecked = null, npcs = null } = examResultOf(record) ?? {};
  const facts = { bonus, tampering, wrecked, npcs, steps, usage, attempts, ms: finishedAt - startedAt };
  return { ...identityOf(sample), status, score: scoreOf(record), checkpoints, error, ...facts };
}
