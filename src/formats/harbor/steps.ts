import { type Rewards, scoreOfRewards } from "../../core/score.js";
import type { StepResult } from "../format.js";
import type { HarborTask } from "./task.js";

export function reachesMinimum({ minReward = {} }: HarborTask, { rewards = {} }: StepResult): boolean {
  const least = typeof minReward === "number" ? { reward: minReward } : minReward;
  return Object.entries(least).every(([name, value]) => (rewards[name] ?? Number.NEGATIVE_INFINITY) >= value);
}

function combinedRewards({ strategy }: HarborTask, each: Rewards[]): Rewards {
  if (strategy === "final") return each.at(-1) ?? {};
  const mean = (name: string): number => each.reduce((sum, rewards) => sum + (rewards[name] ?? 0), 0) / each.length;
  return Object.fromEntries(each.flatMap(Object.keys).map((name) => [name, mean(name)]));
}

/** As in Harbor, a step that was never reached counts for nothing, not for 0. */
export function combineSteps(task: HarborTask, results: StepResult[]): StepResult {
  const nameOf = (position: number): string => task.steps?.[position]?.stepName ?? "";
  const rewards = combinedRewards(
    task,
    results.map((result) => result.rewards ?? {}),
  );
  const last = results.at(-1) as StepResult;
  const others = results.flatMap(({ otherScore }) => (otherScore ? [{ reward: otherScore.result }] : []));
  return {
    ...last,
    rewards,
    score: scoreOfRewards(rewards),
    checkpoints: results.flatMap(({ checkpoints, score }, at) =>
      checkpoints.length > 0
        ? checkpoints.map((one) => ({ ...one, title: `${nameOf(at)}: ${one.title}` }))
        : [{ ...score, title: nameOf(at), error: null }],
    ),
    tampering: [...new Set(results.flatMap(({ tampering }) => tampering))],
    ...(last.disputed !== undefined && {
      otherScore: others.length === results.length ? scoreOfRewards(combinedRewards(task, others)) : null,
      disputed: results.some(({ disputed }) => disputed),
      differences: results.flatMap(({ differences = [] }, at) => differences.map((one) => `${nameOf(at)}: ${one}`)),
    }),
  };
}
