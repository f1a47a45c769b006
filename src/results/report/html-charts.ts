import type { SampleRecord } from "../../core/events.js";
import { counted, percent, whole } from "../figures.js";
import { groupBy } from "../grouping.js";
import { outcomeOf } from "../outcome.js";
import type { Interval } from "../statistics/interval.js";
import type { PassRate } from "../statistics/pass-rates.js";
import { type Content, type Markup, markup } from "./markup.js";
import type { Group } from "./summary.js";
import { range } from "./tables.js";

const OUTCOME_NAMES = [
  ["full", "full marks"],
  ["partial", "some points"],
  ["zero", "no points"],
  ["unmarked", "no score given"],
  ["unscored", "unscored"],
  ["missing", "missing"],
] as const;

const PLOT = { width: 480, height: 170, left: 44, right: 14, top: 10, bottom: 24 };

/** For each group two bars, with their intervals as whiskers. */
export function completionChart(groups: Group[]): Markup {
  const rows = groups.map(({ name, tasks, unscored, full, fullInterval, partial, partialInterval }) => {
    const counts = counted(tasks, "task") + (unscored > 0 ? `, ${whole(unscored)} unscored` : "");
    return markup`<div class="bars"><div class="name">${name}<small class="muted">${counts}</small></div>
${bar("first", full, fullInterval)}${bar("second", partial, partialInterval)}</div>`;
  });
  return markup`${legend([
    ["first", "full completion"],
    ["second", "partial completion"],
    ["range", "95% interval"],
  ])}${rows}`;
}

function bar(series: string, share: number, interval: Interval): Markup {
  const [low, high] = interval;
  return markup`<div class="track"><i class="${series}" style="width:${length(share)}"></i>
<i class="whisker" style="left:${length(low)};width:${length(high - low)}"></i></div>
<div class="figure">${percent(share)}</div><small class="figure muted">${range(interval)}</small>`;
}

/** One bar, divided by outcome. */
export function outcomeBar(records: SampleRecord[], missing: number): Markup {
  const byOutcome = groupBy(records, outcomeOf);
  const parts = OUTCOME_NAMES.map(([outcome, name]) => ({
    outcome,
    name,
    count: outcome === "missing" ? missing : (byOutcome.get(outcome)?.length ?? 0),
  })).filter(({ count }) => count > 0);
  const segments = parts.map(({ outcome, count }) => markup`<i class="${outcome}" style="flex-grow:${count}"></i>`);
  const names = parts.map(({ outcome, name, count }): [string, string] => [outcome, `${name}: ${whole(count)}`]);
  return markup`<div class="stack">${segments}</div>${legend(names)}`;
}

export function passChart(rates: PassRate[]): Markup {
  const { width, height, left, right, top, bottom } = PLOT;
  const x = (k: number): string => (left + ((k - 1) / (rates.length - 1)) * (width - left - right)).toFixed(1);
  const y = (share: number): string => (top + (1 - share) * (height - top - bottom)).toFixed(1);
  const levels = [0, 0.5, 1].map(
    (share) => markup`<line x1="${left}" x2="${width - right}" y1="${y(share)}" y2="${y(share)}"/>
<text x="${left - 8}" y="${y(share)}" dy="4" text-anchor="end">${share * 100}%</text>`,
  );
  const marked = rates.filter(({ k }) => (k - 1) % Math.ceil(rates.length / 10) === 0);
  const ticks = marked.map(({ k }) => markup`<text x="${x(k)}" y="${height - 4}" text-anchor="middle">k=${k}</text>`);
  const curve = (series: string, measure: "any" | "all"): Markup =>
    markup`<g class="${series}"><polyline points="${rates.map((rate) => `${x(rate.k)},${y(rate[measure])} `)}"/>
${marked.map((rate) => markup`<circle cx="${x(rate.k)}" cy="${y(rate[measure])}" r="3.5"/>`)}</g>`;
  return markup`${legend([
    ["second", "pass@k: any of k trials"],
    ["first", "pass^k: all of k trials"],
  ])}
<svg viewBox="0 0 ${width} ${height}" role="img" aria-label="pass@k and pass^k by k">${levels}${ticks}${curve("second", "any")}${curve("first", "all")}</svg>`;
}

function legend(entries: [series: string, text: string][]): Content {
  return markup`<p class="legend">${entries.map(([series, text]) => markup`<span><i class="${series}"></i>${text}</span>`)}</p>`;
}

function length(share: number): string {
  return `${(Math.min(1, Math.max(0, share)) * 100).toFixed(2)}%`;
}
