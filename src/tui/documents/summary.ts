import { scoreOf } from "../../core/score.js";
import { memoized } from "../state/memo.js";
import type { RunState } from "../state/run.js";
import type { Sample } from "../state/sample.js";
import { meansOf } from "../state/selection.js";
import { counted, duration, percent, shortPath, spending } from "../text/format.js";
import { bold, cell, dim, type Line, line, lineWidth, span } from "../text/line.js";
import { blocks, flow, paragraph, wrap } from "../text/wrap.js";
import type { Document } from "./document.js";
import { bar, scoreBar, verdict } from "./score.js";
import { heading } from "./session.js";

const MOST_SAMPLES_SHOWN = 200;

/** Says only what sets a sample apart from the others of its run. */
export function sampleName({ id }: Sample, run: Pick<RunState, "taskNames" | "trials" | "agents">): Line {
  const withTask = run.taskNames.length > 1 || typeof id.index === "number";
  return line(
    withTask && dim(`${id.task}/`),
    String(id.index),
    run.trials > 1 && dim(` #${id.trial}`),
    run.agents.length > 1 && dim(` ${id.agent.replace(/^\w+:(.*\/)?/, "")}`),
  );
}

function meansRows(finished: Sample[], width: number): Line[] {
  const { full, partial, unscored, samples, scored } = meansOf(finished);
  const mean = (name: string, share: number): Line =>
    line(
      cell(name, 8),
      bar(share, Math.min(40, width - 13), share === 1 ? "good" : "accent"),
      cell(bold(percent(share)), 5, "right"),
    );
  const missing = `∅ ${unscored} of ${samples} unscored${scored ? ", counted as 0" : ""}`;
  return [
    ...(scored ? [mean("Full", full), mean("Partial", partial)] : [line(`${counted(samples, "sample")} finished`)]),
    ...(unscored ? wrap(span(missing, "odd"), width) : []),
  ];
}

const resultRows = memoized(
  (finished: Sample[], agents: string[], taskNames: string[], trials: number, width: number) => {
    if (finished.length === 0) return [];
    const byAgent = agents.map((agent) => [
      heading(agent, width),
      ...meansRows(
        finished.filter(({ id }) => id.agent === agent),
        width,
      ),
    ]);
    const shown = finished
      .slice(-MOST_SAMPLES_SHOWN)
      .map((sample) => ({ sample, name: sampleName(sample, { agents, taskNames, trials }) }));
    const barWidth = width >= 70 ? 20 : 6;
    const nameWidth = Math.min(width - barWidth - 8, Math.max(...shown.map(({ name }) => lineWidth(name))) + 1);
    const rows = shown.map(({ sample: { outcome }, name }) => {
      const score = outcome && scoreOf(outcome);
      const cause = outcome?.error && !outcome.cancelled && dim(`  ${outcome.error.slice(0, width)}`);
      return line(
        cell(name, nameWidth),
        " ",
        score && line(scoreBar(score, barWidth), " "),
        outcome && verdict(outcome),
        cause,
      );
    });
    const title = finished.length > shown.length ? `The last ${shown.length} samples` : "Samples";
    return blocks(...byAgent, [heading(title, width), ...rows]);
  },
);

export function summaryDocument(run: RunState, width: number, now: number): Document {
  const { ended, finished, agents, taskNames, trials, total, folder } = run;
  const facts = [
    `${finished.length} of ${counted(total, "sample")}`,
    duration((ended?.time ?? now) - run.startedAt),
    ...spending(run.usage),
  ];
  // A suite's own sum says no more than the means do.
  const overalls = meansOf(finished).scored ? [] : run.overalls.filter(({ overall }) => overall.custom !== null);
  return {
    rows: blocks(
      [
        ...flow(
          facts.map((fact) => line(fact)),
          width,
          dim(" · "),
        ),
        ...paragraph(shortPath(folder ?? ""), width, { styles: ["dim"] }),
      ],
      paragraph(ended?.error ?? "", width, { first: span("✗ ", "bad", "bold") }),
      run.notices.flatMap(({ level, text }) =>
        paragraph(text, width, { first: level === "warning" ? span("! ", "warn") : dim("· ") }),
      ),
      ...overalls.map(({ agent, task, overall }) => [
        heading(`Overall: ${task}, ${agent}`, width),
        ...paragraph(JSON.stringify(overall.custom, null, 2).slice(0, 8000), width, { hard: true }),
      ]),
      resultRows(finished, agents, taskNames, trials, width),
    ),
  };
}
