import type { MergedRun } from "../merge-runs.js";
import { type AgentSummary, summarizeAgents } from "./summary.js";

/** What every format is drawn from. */
export interface Report extends MergedRun {
  summaries: AgentSummary[];
}

/** A format that can outgrow a string gives its text in pieces. */
export type Format = (report: Report, options: { color: boolean; width?: number }) => string | Iterable<string>;

export function buildReport(run: MergedRun): Report {
  return { ...run, summaries: summarizeAgents(run) };
}
