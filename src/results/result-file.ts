import type { SampleRecord } from "../core/events.js";
import { examResultOf, scoreOf } from "../core/score.js";
import type { Json } from "../core/values.js";

/** A sample's result.json: TheAgentCompany's `checkpoints` and `final_score`, and what else is known. */
export function resultFile(record: SampleRecord): Json {
  const { sample, status, error, result, history: _, ...spent } = record;
  const { score: _score, checkpoints = [], ...details } = examResultOf(record) ?? { result };
  return { ...sample, status, error, checkpoints, final_score: scoreOf(record), ...details, ...spent };
}
