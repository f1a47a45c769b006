import type { SampleRecord } from "../core/events.js";
import { examResultOf, fullCompletion, isUnscored, scoreOf } from "../core/score.js";
import { points } from "./figures.js";
import type { Tone } from "./paint.js";

/** "unmarked" is a sample of a Task that gives no scores; "unscored" is one that a fault left without. */
export type Outcome = "full" | "partial" | "zero" | "unscored" | "unmarked";

export const OUTCOME_TONES: Record<Outcome, Tone | undefined> = {
  full: "green",
  partial: "yellow",
  zero: "red",
  unscored: "magenta",
  unmarked: undefined,
};

export function outcomeOf(record: SampleRecord): Outcome {
  const score = scoreOf(record);
  if (!score) return isUnscored(record) ? "unscored" : "unmarked";
  if (fullCompletion(score)) return "full";
  return score.result > 0 ? "partial" : "zero";
}

export function scoreText(record: SampleRecord): string {
  const score = scoreOf(record);
  if (score) return points(score);
  return isUnscored(record) ? "unscored" : "-";
}

/** What stands beside the checkpoints and explains the score, one sentence each. */
export function remarksOn(record: SampleRecord): string[] {
  const { bonus, wrecked, tampering = [] } = examResultOf(record) ?? {};
  return [
    ...(bonus ? [`bonus: ${bonus.points > 0 ? "+" : ""}${bonus.points} from ${bonus.strategy}`] : []),
    ...(wrecked ? [`wrecked: ${wrecked}`] : []),
    ...tampering.map((sentence) => `tampering: ${sentence}`),
  ];
}

/** The one thing most worth knowing about a sample, beyond its score and status. */
export function noteOn(record: SampleRecord): string {
  if (record.error) return record.error.split("\n")[0] ?? "";
  const { checkpoints = [], wrecked, tampering = [] } = examResultOf(record) ?? {};
  if (wrecked) return `wrecked: ${wrecked}`;
  if (tampering.length > 0) return "tampering seen";
  const missed = checkpoints.flatMap(({ result, total }, at) => (result < total ? [at + 1] : []));
  if (missed.length === 0 || outcomeOf(record) === "zero") return "";
  return `missed checkpoint${missed.length > 1 ? "s" : ""} ${missed.join(", ")}`;
}
