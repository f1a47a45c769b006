import type { SampleActivity, SampleEvent, SampleRecord } from "../../core/events.js";
import type { HistoryItem } from "../../core/messages.js";
import { examResultOf } from "../../core/score.js";
import { counted, duration, points, taskLabel } from "../figures.js";
import { outcomeOf, remarksOn, scoreText } from "../outcome.js";
import { readSampleEvents, type StoredRun } from "../read-run.js";
import { type Content, type Markup, markup } from "./markup.js";

const LONGEST_TEXT = 100_000;

/** A panel that opens over the page while the address names it. */
export function sessionPanel(record: SampleRecord, anchor: string, run: StoredRun | undefined): Markup {
  const { sample, status, steps, phaseMs, error, result, startedAt, finishedAt } = record;
  const facts = [
    sample.agent,
    `trial ${sample.trial}`,
    status,
    counted(steps, "step"),
    duration(finishedAt - startedAt),
  ];
  const phases = Object.entries(phaseMs).map(([phase, ms]) => `${phase} ${duration(ms)}`);
  const hasOwnResult = !error && !examResultOf(record) && result !== null;
  return markup`<div class="session" id="${anchor}"><a class="backdrop" href="#closed" aria-label="Close"></a><article>
<header><a class="close" href="#closed">Close</a>
<h2>${taskLabel(sample, false)} <span class="chip ${outcomeOf(record)}">${scoreText(record)}</span></h2>
<p class="muted">${facts.join(" · ")}${phases.length > 0 && markup`<br><small>${phases.join(" · ")}</small>`}</p></header>
${error && turn("fault", "Why it has no score", error)}${checkpoints(record)}
${remarksOn(record).map((remark) => markup`<p class="caution">${remark}</p>`)}
${hasOwnResult && turn("note", "Result", JSON.stringify(result, null, 2))}
${transcript(activitiesOf(record, run))}</article></div>\n`;
}

function checkpoints(record: SampleRecord): Content {
  return examResultOf(record)?.checkpoints.map(({ title, error, result, total }) => {
    const outcome = result >= total ? "full" : result > 0 ? "partial" : "zero";
    return markup`<div class="checkpoint"><span class="chip ${outcome}">${points({ result, total })}</span>
<div>${title}${error && markup`<pre class="muted">${shortened(error)}</pre>`}</div></div>`;
  });
}

/** Where the sample's folder was not kept, the history in its record has to do. */
function activitiesOf({ sample, history }: SampleRecord, run: StoredRun | undefined): (SampleActivity | SampleEvent)[] {
  const events = run ? readSampleEvents(run.dir, sample, run.manifest) : [];
  if (events.some(({ type }) => type === "message")) return events;
  return [...history.map((item) => ({ type: "message" as const, item })), ...events];
}

function transcript(activities: (SampleActivity | SampleEvent)[]): Content {
  const run = new Set(activities.flatMap((one) => (one.type === "command-started" && one.callId ? [one.callId] : [])));
  return activities.map((activity): Content => {
    switch (activity.type) {
      case "message":
        return message(activity.item, activity.reasoning, run);
      case "command-started":
        return markup`<pre class="command">${shortened(activity.command.trimEnd())}</pre>`;
      case "command-finished": {
        const { output, exitCode, timedOut, ms } = activity;
        const ending = `${timedOut ? "timed out" : `exit ${exitCode}`} · ${duration(ms)}`;
        return markup`<div class="output">${output.trim() && markup`<pre>${shortened(output.trimEnd())}</pre>`}<small class="${exitCode === 0 ? "muted" : "failed"}">${ending}</small></div>`;
      }
      case "npc-message":
        return turn("npc", `${activity.from} to ${activity.to}`, activity.text);
      case "notice":
        return turn("note", activity.level, activity.text);
      default:
        return null;
    }
  });
}

/** A call that ran as a command is shown there, with its output. */
function message(item: HistoryItem, reasoning: string | undefined, run: Set<string>): Content {
  if (item.toolCallId && run.has(item.toolCallId)) return null;
  const calls = (item.toolCalls ?? []).filter(({ id }) => !run.has(id));
  return [
    reasoning &&
      markup`<details><summary>Reasoning</summary><pre class="prose muted">${shortened(reasoning)}</pre></details>`,
    item.content.trim() && turn(item.role, item.toolCallId ? "tool result" : item.role, item.content),
    calls.map((call) => turn("agent", `agent calls ${call.name}`, JSON.stringify(call.arguments ?? {}))),
  ];
}

function turn(kind: "user" | "agent" | "npc" | "note" | "fault", speaker: string, text: string): Markup {
  return markup`<div class="turn ${kind}"><h3>${speaker}</h3><pre class="prose">${shortened(text.trimEnd())}</pre></div>`;
}

function shortened(text: string): string {
  if (text.length <= LONGEST_TEXT) return text;
  const cut = `\n[${counted(text.length - LONGEST_TEXT, "character")} left out; the run folder has them]\n`;
  return text.slice(0, LONGEST_TEXT / 2) + cut + text.slice(-LONGEST_TEXT / 2);
}
