import { sum } from "../grouping.js";

export type PassRate = {
  k: number;
  /** How many tasks have k trials, and so count here. */
  tasks: number;
  /** pass@k: the chance that at least one of k trials gets full marks. */
  any: number;
  /** pass^k: the chance that all k do. */
  all: number;
};

/** Unbiased estimates for each k: the share of all draws of k of a task's trials, averaged over the tasks. */
export function passRates(tasks: { trials: number; passed: number }[]): PassRate[] {
  const rates: PassRate[] = [];
  let draws = tasks.map((task) => ({ ...task, allPass: 1, allFail: 1 }));
  for (let k = 1; ; k++) {
    draws = draws.filter(({ trials }) => trials >= k);
    if (draws.length === 0) return rates;
    for (const draw of draws) {
      const left = draw.trials - (k - 1);
      draw.allPass *= Math.max(0, draw.passed - (k - 1)) / left;
      draw.allFail *= Math.max(0, left - draw.passed) / left;
    }
    const any = sum(draws.map(({ allFail }) => 1 - allFail)) / draws.length;
    rates.push({ k, tasks: draws.length, any, all: sum(draws.map(({ allPass }) => allPass)) / draws.length });
  }
}
