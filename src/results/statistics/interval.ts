import { sum } from "../grouping.js";
import { betaQuantile } from "./beta.js";

export type Interval = [low: number, high: number];

/**
 * The 95% interval of the mean of values from 0 to 1, where the values of a cluster may be as alike as they please.
 * It is Gaffke's bound for a bounded mean, over the clusters' means. Each end allows for one more task that scores
 * 0 or 1, so tasks that happen to agree never hide a rare one. For scores of only 0 and 1 it is Clopper and Pearson's.
 */
export function clusteredInterval(clusters: number[][]): Interval {
  if (clusters.length < 2) return [0, 1];
  const sizes = clusters.map(({ length }) => length);
  // Kish's effective number of clusters, which is their number if all have as many trials.
  const count = sum(sizes) ** 2 / sum(sizes.map((size) => size ** 2));
  const scale = count / sum(sizes);
  const total = scale * sum(clusters.map(sum));
  const squares = scale * sum(clusters.map((values) => sum(values) ** 2 / values.length));
  return [lowerBound(count, total, squares), 1 - lowerBound(count, count - total, count - 2 * total + squares)];
}

/**
 * The bound is a quantile of a mean of the values and a 0, under flat Dirichlet weights.
 * It is taken from the beta distribution that has the same mean and variance.
 */
function lowerBound(count: number, total: number, squares: number): number {
  const mean = total / (count + 1);
  if (mean < 1e-12) return 0;
  const variance = (squares / (count + 1) - mean ** 2) / (count + 2);
  const weight = (mean * (1 - mean)) / variance - 1;
  return betaQuantile(0.025, mean * weight, (1 - mean) * weight);
}
