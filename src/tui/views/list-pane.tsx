import type { ReactNode } from "react";
import { scoreOf } from "../../core/score.js";
import { scoreBar, verdict } from "../documents/score.js";
import { sampleName } from "../documents/summary.js";
import { IMAGE_MARKS, validityMark } from "../documents/task.js";
import type { AppState, TaskEntry } from "../state/app-state.js";
import { PANE_MARGIN, windowTop } from "../state/layout.js";
import type { RunState } from "../state/run.js";
import { currentPhase, type Sample } from "../state/sample.js";
import { cursorOf, latestSample, visibleSamples, visibleTasks } from "../state/selection.js";
import { duration, points, spinner } from "../text/format.js";
import {
  accent,
  apart,
  bold,
  cell,
  dim,
  joined,
  type Line,
  line,
  lineWidth,
  type Part,
  selected,
  span,
  styled,
} from "../text/line.js";
import { Pane, type PaneSize } from "./pane.js";
import { useAppState } from "./state-context.js";

/** From this width on, services are spelled out and scores get bars. */
const WIDE = 62;
/** From this one on, a phase fits beside the other columns. */
const MEDIUM = 46;

/** The live phase, or the score. */
function statusOf(sample: Sample | undefined, { paused, withdrawn, run }: AppState): Line {
  if (!sample) return line(dim("–"));
  if (sample.outcome) return line(verdict(sample.outcome));
  if (withdrawn.has(sample.key) && !run?.ended) return line(dim("dropped"));
  if (paused.includes(sample.key)) return line(span("paused", "warn", "bold"));
  if (sample.startedAt === undefined) return line(dim(run?.ended ? "not run" : "waiting"));
  return line(accent(currentPhase(sample) ?? "running"));
}

function markOf({ outcome, startedAt }: Sample, now: number): Part {
  if (!outcome) return startedAt === undefined ? dim("·") : accent(spinner(now));
  const score = scoreOf(outcome);
  if (outcome.error !== null) return span("∅", "odd");
  if (!score && outcome.status !== "completed") return span("!", "warn");
  if (!score || score.result >= score.total) return span("✓", "good");
  return score.result > 0 ? span("◑", "warn") : span("✗", "bad");
}

type Cells = [services: Part, points: Part, image: Part, status: Part];

/** The columns right of a task's name. With little room, a long status takes the place of the others. */
function taskColumns(cells: Cells, width: number): Line {
  const [services, total, image, status] = cells;
  if (width >= WIDE) {
    return joined([cell(services, 15), cell(total, 3, "right"), cell(image, 5), cell(status, 9, "right")], "  ");
  }
  const room = width >= MEDIUM ? 8 : 5;
  if (lineWidth(line(status)) > room) return line(status);
  return joined([cell(services, 3), cell(total, 2, "right"), cell(image, 1), cell(status, room, "right")], " ");
}

function taskRow(entry: TaskEntry, state: AppState, width: number): Line {
  const { folder, name, path, kind } = entry;
  const sample = latestSample(state, entry);
  const runs = sample && !sample.outcome && sample.startedAt !== undefined;
  const mark = runs ? accent(spinner(state.now)) : folder ? validityMark(folder) : dim(kind === "folder" ? "·" : "◇");
  const title = state.marked.has(path) ? line(mark, span(`+${name}`, "accent", "bold")) : line(mark, " ", name);
  const queued = state.queued.includes(path) && !runs && dim("queued");
  if (!folder) return apart(title, queued || dim(kind === "folder" ? "" : kind), width);
  const services =
    width >= WIDE ? folder.dependencies.join(" ") : folder.dependencies.map(([initial]) => initial).join("");
  const image = state.images.get(path);
  const cells = taskColumns(
    [dim(services), points(folder.points), image && IMAGE_MARKS[image].mark, queued || statusOf(sample, state)],
    width,
  );
  return apart(title, cells, width);
}

function sampleRow(sample: Sample, run: RunState, state: AppState, width: number): Line {
  const { outcome, startedAt } = sample;
  const score = outcome && scoreOf(outcome);
  const time = startedAt !== undefined && dim(duration((outcome?.finishedAt ?? state.now) - startedAt));
  const status = statusOf(sample, state);
  const wide = line(cell(time, 6, "right"), "  ", cell(score && scoreBar(score, 10), 10), cell(status, 10, "right"));
  return apart(line(markOf(sample, state.now), " ", sampleName(sample, run)), width >= WIDE ? wide : status, width);
}

/** The tasks whose rows are on the screen. */
export function shownTasks(state: AppState, height: number): TaskEntry[] {
  const tasks = visibleTasks(state);
  const top = windowTop(cursorOf(state), tasks.length, height - 1);
  return tasks.slice(top, top + height - 1);
}

function listRows(state: AppState, { width, height }: PaneSize): { lines: Line[]; count: number } {
  const { run, list, focus } = state;
  const cursor = cursorOf(state);
  const withCursor = (row: Line, at: number): Line =>
    at !== cursor ? row : focus === "list" ? selected(row, width) : styled(cell(row, width), "bold", "underline");
  if (list === "samples" && run) {
    const samples = visibleSamples(state);
    const top = windowTop(cursor - 1, samples.length, height - 1);
    const rows = samples
      .slice(top, top + height - 1)
      .map((sample, at) => withCursor(sampleRow(sample, run, state, width), top + at + 1));
    return { lines: [withCursor(line(dim("≡ "), bold("Summary")), 0), ...rows], count: samples.length };
  }
  const count = visibleTasks(state).length;
  const top = windowTop(cursor, count, height - 1);
  const wide = width >= WIDE;
  const header = apart(
    "  task",
    taskColumns([wide ? "services" : "svc", wide ? "pts" : "pt", wide && "image", "score"], width),
    width,
  );
  const rows = shownTasks(state, height).map((entry, at) => withCursor(taskRow(entry, state, width), top + at));
  return { lines: count ? [styled(header, "dim"), ...rows] : [], count };
}

export function ListPane({ width, height }: PaneSize): ReactNode {
  const state = useAppState();
  const { list, run, filter, sort, marked, focus, dialog } = state;
  const { lines, count } = listRows(state, { width: width - PANE_MARGIN, height });
  const name = (title: string, which: AppState["list"]): Part =>
    list === which ? span(title, "accent", "bold") : dim(title);
  const title = joined(
    [name("Tasks", "tasks"), run && name("Run", "samples"), filter && span(`/${filter}`, "warn", "bold")],
    "  ",
  );
  const position = cursorOf(state) + (list === "tasks" ? 1 : 0);
  const caption = joined([
    list === "tasks" && marked.size > 0 && accent(`${marked.size} marked`),
    sort !== "name" && dim(`by ${sort}`),
    count > 0 && position > 0 && dim(`${position} of ${count}`),
  ]);
  return (
    <Pane
      title={title}
      caption={caption}
      lines={lines}
      width={width}
      height={height}
      focused={focus === "list" && !dialog}
    />
  );
}
