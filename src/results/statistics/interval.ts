import { sum } from "../grouping.js";

export type Interval = [low: number, high: number];

/**
 * The 95% interval of the mean of values from 0 to 1, where the values of a cluster may be as alike as they please.
 * It is Wilson's, for the number of coin flips that would have the cluster-robust variance, with Student's t.
 * Unlike mean ± error it stays inside 0..1, and does not shrink to a point when every task has the same score.
 */
export function clusteredInterval(clusters: number[][]): Interval {
  if (clusters.length < 2) return [0, 1];
  const count = sum(clusters.map(({ length }) => length));
  const mean = Math.min(1, Math.max(0, sum(clusters.map(sum)) / count));
  const squares = sum(clusters.map((values) => (sum(values) - mean * values.length) ** 2));
  const error = Math.sqrt((squares * clusters.length) / (clusters.length - 1)) / count;
  // A few tasks that happen to agree say little about a rare one that scores far from them, hence the ceiling.
  const ceiling = clusters.length ** 2;
  const flips = mean === 0 || mean === 1 ? clusters.length : Math.min(ceiling, (mean * (1 - mean)) / error ** 2);
  const pull = criticalT(clusters.length - 1) ** 2 / flips;
  const centre = (mean + pull / 2) / (1 + pull);
  const reach = Math.sqrt(pull * mean * (1 - mean) + pull ** 2 / 4) / (1 + pull);
  return [mean === 0 ? 0 : Math.max(0, centre - reach), mean === 1 ? 1 : Math.min(1, centre + reach)];
}

/** The t that 95% of Student's distribution lies within, found by halving the range of its angle. */
export function criticalT(freedom: number): number {
  let [low, high] = [0, Math.PI / 2];
  for (let round = 0; round < 52; round++) {
    const middle = (low + high) / 2;
    if (massWithin(middle, freedom) < 0.95) low = middle;
    else high = middle;
  }
  return Math.sqrt(freedom) * Math.tan(low);
}

/** P(|T| < t), where angle = atan(t / sqrt(freedom)). For whole degrees of freedom it is a finite series. */
function massWithin(angle: number, freedom: number): number {
  const isOdd = freedom % 2 === 1;
  const cosine = Math.cos(angle);
  let series = 0;
  let term = isOdd ? cosine : 1;
  for (let power = isOdd ? 1 : 0; power <= freedom - 2; power += 2) {
    series += term;
    term *= (cosine ** 2 * (power + 1)) / (power + 2);
  }
  return isOdd ? (2 / Math.PI) * (angle + Math.sin(angle) * series) : Math.sin(angle) * series;
}
