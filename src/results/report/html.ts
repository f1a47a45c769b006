import { type SampleId, type SampleRecord, sampleKey } from "../../core/events.js";
import { examResultOf } from "../../core/score.js";
import { totalTokens, totalUsage } from "../../core/usage.js";
import { counted, dollars, duration, meanReward, percent, taskLabel, whole } from "../figures.js";
import { groupBy, questionKey, sampleOrder, sum } from "../grouping.js";
import { outcomeOf, scoreText } from "../outcome.js";
import { worthShowing } from "../score-table.js";
import { cellText, headingOf, type Table } from "../table.js";
import { completionChart, outcomeBar, passChart } from "./html-charts.js";
import { sessionPanel } from "./html-session.js";
import { STYLE } from "./html-style.js";
import { type Content, type Markup, markup } from "./markup.js";
import type { Report } from "./report.js";
import { type AgentSummary, partialOf } from "./summary.js";
import {
  cautionsOf,
  disputeTables,
  effortTables,
  groupsWorthShowing,
  groupTitle,
  METHOD,
  originOf,
  passTables,
  range,
  statusTable,
} from "./tables.js";

/** A browser slows to a halt far above this. */
const MOST_SESSIONS = 5000;

/** One page that loads nothing and has no script; its policy would block either. */
export function* htmlReport(report: Report): Generator<string> {
  const shown = worthShowing(report.records, MOST_SESSIONS);
  const anchors = new Map(shown.map((record, at) => [record, `s${at + 1}`]));
  const hidden = report.records.length - shown.length;
  yield markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Proctor report: ${report.agents.join(", ")}</title><style>${STYLE}</style></head>
<body><main><header><h1>Proctor report</h1><p class="muted">${originOf(report)} <a href="#grid">Tasks and sessions</a></p></header>
${cautionsOf(report).map((caution) => markup`<p class="caution">${caution}</p>`)}
${report.summaries.length > 1 && ranking(report.summaries)}
${report.summaries.map((summary) => agentSection(summary, report))}
${disputeTables(report).map((table) => card(table.title, tableElement(table), true))}
<h2 id="grid">Tasks by trial</h2><p class="muted">Choose a cell to read that session.
${hidden > 0 && `${counted(hidden, "sample")} not shown: a long run keeps only the lowest scores.`}</p>
${grid(report, anchors)}
<footer class="muted">${METHOD}</footer></main>\n`.text;
  for (const [record, anchor] of anchors) yield sessionPanel(record, anchor, report.sourceOf(record)).text;
  yield "</body></html>\n";
}

function card(title: Content, body: Content, wide = false): Markup {
  return markup`<section class="card${wide && " wide"}"><h3>${title}</h3>${body}</section>\n`;
}

function ranking(summaries: AgentSummary[]): Content {
  const groups = summaries.filter(({ hasScores }) => hasScores).map((summary) => ({ ...summary, name: summary.agent }));
  return groups.length > 0 && card("Agents", completionChart(groups.sort((a, b) => b.partial - a.partial)), true);
}

function agentSection(summary: AgentSummary, { records }: Report): Markup {
  const own = records.filter(({ sample }) => sample.agent === summary.agent);
  const groups = groupsWorthShowing(summary).map(([kind, rows]) =>
    card(groupTitle(kind, rows), completionChart(rows), true),
  );
  const passes = passTables(summary).map((table) =>
    card(table.title, [passChart(summary.passRates), tableElement(table)]),
  );
  const statuses = card("Outcomes and statuses", [
    outcomeBar(own, summary.missing),
    tableElement(statusTable(summary)),
  ]);
  const effort = effortTables(summary).map((table) => card(table.title, tableElement(table)));
  return markup`<h2>${summary.agent}</h2><div class="tiles">${tiles(summary)}</div>
${own.length > 0 && markup`<div class="cards">${groups}${passes}${statuses}${effort}</div>`}`;
}

function tiles(summary: AgentSummary): Content {
  const { hasScores, samples, tasks, unscored, missing, usage, earlierUsage, ms, steps } = summary;
  const tile = (label: string, figure: string, below: string): Markup =>
    markup`<div class="card"><h3>${label}</h3><b>${figure}</b><span class="muted">${below}</span></div>`;
  const total = totalUsage([usage, earlierUsage]);
  const counts = [
    counted(tasks, "task"),
    `${whole(unscored)} unscored`,
    ...(missing > 0 ? [`${whole(missing)} missing`] : []),
  ];
  return [
    summary.reward !== undefined && tile("Mean reward", meanReward(summary.reward), "of the Harbor tasks"),
    hasScores && tile("Full completion", percent(summary.full), range(summary.fullInterval)),
    hasScores && tile("Partial completion", percent(summary.partial), range(summary.partialInterval)),
    tile("Samples", whole(samples), counts.join(", ")),
    tile("Median time", duration(ms.median), counted(steps.median, "step")),
    total && tile("Cost", dollars(total.cost), counted(totalTokens(total), "token")),
  ];
}

function tableElement({ columns, rows }: Table): Markup {
  const headings = columns.map(headingOf);
  const align = (at: number): Content => headings[at]?.right && markup` class="figure"`;
  const head = headings.map(({ text }, at) => markup`<th${align(at)}>${text}</th>`);
  const body = rows.map(
    (row) => markup`<tr>${row.map((cell, at) => markup`<td${align(at)}>${cellText(cell)}</td>`)}</tr>`,
  );
  return markup`<div class="scroll"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}

/** A row a task; for each agent a cell a trial, and the mean partial completion. */
function grid({ agents, records, missing }: Report, anchors: Map<SampleRecord, string>): Markup {
  const byKey = new Map(records.map((record) => [sampleKey(record.sample), record]));
  const all = [...records.map(({ sample }) => sample), ...missing];
  const severalTasks = new Set(all.map(({ task }) => task)).size > 1;
  const shownIds = [...[...anchors.keys()].map(({ sample }) => sample), ...missing.slice(0, MOST_SESSIONS)];
  const questions = [...new Map(shownIds.map((id) => [questionKey(id), { ...id, agent: "", trial: 0 }])).values()];
  const byQuestion = groupBy(all, questionKey);
  const chip = (id: SampleId): Markup => {
    const record = byKey.get(sampleKey(id));
    if (!record) return markup`<span class="chip missing" title="Trial ${id.trial} never finished">missing</span>`;
    const link = anchors.has(record) && markup` href="#${anchors.get(record)}"`;
    const text = outcomeOf(record) === "unmarked" ? record.status : scoreText(record);
    return markup`<a class="chip ${outcomeOf(record)}"${link} title="Trial ${id.trial}: ${record.status}">${text}${examResultOf(record)?.disputed && " disputed"}</a>`;
  };
  const cells = (question: SampleId, agent: string): Markup => {
    const trials = (byQuestion.get(questionKey(question)) ?? []).filter((id) => id.agent === agent).sort(sampleOrder);
    const finished = trials.flatMap((id) => byKey.get(sampleKey(id)) ?? []);
    const hasMean = finished.some((record) => outcomeOf(record) !== "unmarked");
    const mean = hasMean && percent(sum(finished.map(partialOf)) / finished.length);
    return markup`<td class="trials">${trials.map(chip)}</td><td class="figure muted">${mean}</td>`;
  };
  const rows = questions
    .sort(sampleOrder)
    .map(
      (question) =>
        markup`<tr><th scope="row">${taskLabel(question, severalTasks)}</th>${agents.map((agent) => cells(question, agent))}</tr>\n`,
    );
  const head = agents.map((agent) => markup`<th>${agent}</th><th class="figure">Partial</th>`);
  return markup`<div class="card scroll"><table class="grid"><thead><tr><th>Task</th>${head}</tr></thead><tbody>${rows}</tbody></table></div>`;
}
