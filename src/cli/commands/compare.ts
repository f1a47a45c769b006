import { EXIT, ProctorError } from "../../core/errors.js";
import { compareRuns } from "../../results/comparison.js";
import { comparisonText } from "../../results/comparison-text.js";
import { type MergedRun, mergeRuns } from "../../results/merge-runs.js";
import { lookOf } from "../../results/paint.js";
import { readRun } from "../../results/read-run.js";
import { jsonText } from "../../results/report/json.js";
import type { CommandAction } from "../program.js";

const compare: CommandAction<{ json?: boolean; agent?: string[] }> = async ([first = "", second = ""], options) => {
  const { agent: agents = [], json } = options;
  if (agents.length > 2)
    throw new ProctorError("--agent was given more than twice", { fix: "Give it once for each run." });
  // One name is for whichever runs have several agents; two are for the first run and the second.
  const binding = agents.length === 2;
  const comparison = compareRuns(oneAgentOf(first, agents[0], binding), oneAgentOf(second, agents.at(-1), binding));
  process.stdout.write(json ? jsonText(comparison) : comparisonText(comparison, lookOf(process.stdout)));
  return EXIT.done;
};
export default compare;

function oneAgentOf(dir: string, agent: string | undefined, binding: boolean): MergedRun {
  const stored = readRun(dir);
  const run = mergeRuns([stored], binding || stored.manifest.agents.length > 1 ? agent : undefined);
  if (run.agents.length <= 1) return run;
  throw new ProctorError(`this run has several agents: ${run.agents.join(", ")}`, {
    file: dir,
    fix: "Choose one with --agent NAME. Give it twice to name the first run's and then the second's.",
  });
}
