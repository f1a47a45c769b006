import { viewportOf } from "../documents/tabs.js";
import { type Line, patternOf } from "../text/line.js";
import { textRunningOn } from "../text/wrap.js";
import { type AppState, FRESH_PANE, type Tab } from "./app-state.js";
import { clamp } from "./layout.js";
import { memoized } from "./memo.js";
import { sampleIn } from "./run.js";
import { isRunning } from "./sample.js";
import { activeTab, cursorOf, subjectOf, tabsOf, visibleSamples, visibleTasks } from "./selection.js";

type Change = Partial<AppState>;

export const ANOTHER_SUBJECT = { ...FRESH_PANE, opened: undefined } satisfies Change;

export function moveCursor(state: AppState, by: number): Change {
  const { list, selected } = state;
  const keys =
    list === "tasks"
      ? visibleTasks(state).map(({ path }) => path)
      : [undefined, ...visibleSamples(state).map(({ key }) => key)];
  const to = clamp(cursorOf(state) + by, 0, keys.length - 1);
  if (to === cursorOf(state)) return { following: false };
  return { ...ANOTHER_SUBJECT, following: false, selected: { ...selected, [list]: keys[to] } };
}

function scrolledTo(state: AppState, top: number): Change {
  const frozen = state.scroll?.frozen ?? subjectOf(state).transcript;
  return { following: false, scroll: { top, frozen: viewportOf(state).document.streams ? frozen : undefined } };
}

/** Reaching the end of a stream follows it again. In a tab with a cursor, that moves instead. */
export function scrollPane(state: AppState, by: number): Change {
  const { document, top, lastTop, height } = viewportOf(state);
  const items = document.items ?? [];
  const item = clamp(state.item + by, 0, items.length - 1);
  const target = items[item];
  if (target && item !== state.item) {
    return { item, ...scrolledTo(state, Math.min(target.row, Math.max(top, target.row + target.height - height))) };
  }
  if (document.streams && top + by >= lastTop) return { scroll: undefined };
  return scrolledTo(state, clamp(top + by, 0, lastTop));
}

export function showTab(tab: Tab | undefined): Change {
  return tab ? { ...FRESH_PANE, tab } : {};
}

export function stepTab(state: AppState, by: number): Change {
  const tabs = tabsOf(state);
  return showTab(tabs.at((tabs.indexOf(activeTab(state) as Tab) + by) % tabs.length));
}

const rowsHolding = memoized((rows: Line[], query: string): number[] => {
  const pattern = patternOf(query);
  return rows.flatMap((row, index) => (textRunningOn(row, query.length - 1).search(pattern) >= 0 ? index : []));
});

/** The rows that hold what is searched for. */
export function matchesOf(state: AppState): number[] {
  if (!state.search) return [];
  return rowsHolding(viewportOf(state).document.rows, state.search.query);
}

export function nextMatch(state: AppState, direction: 1 | -1): Change {
  if (!state.search) return {};
  const { query, row: from } = state.search;
  const matches = matchesOf(state);
  const row =
    direction > 0
      ? (matches.find((one) => one > from) ?? matches[0])
      : (matches.findLast((one) => one < from) ?? matches.at(-1));
  if (row === undefined) return {};
  const { height, lastTop } = viewportOf(state);
  return { search: { query, row }, ...scrolledTo(state, clamp(row - Math.floor(height / 2), 0, lastTop)) };
}

/** A stream is searched from its end, and anything else from its start. */
export function searchFor(state: AppState, query: string): Change {
  if (!query) return { search: undefined, scroll: undefined };
  const { streams } = viewportOf(state).document;
  const search = { query, row: streams ? Number.POSITIVE_INFINITY : -1 };
  return { search, ...nextMatch({ ...state, search }, streams ? -1 : 1) };
}

/** Until the user takes over, the cursor stays on a sample that runs, and ends on the summary. */
export function followRun(state: AppState): Change {
  const { run, following, selected, list, workbench } = state;
  if (!run || !following || list !== "samples" || workbench || isRunning(sampleIn(run, selected.samples))) return {};
  const next = run.ended ? undefined : (run.samples.find(isRunning)?.key ?? selected.samples);
  return next === selected.samples ? {} : { ...ANOTHER_SUBJECT, selected: { ...selected, samples: next } };
}

export function canGoBack({ search, zoomed, focus, opened, filter, marked, workbench }: AppState): boolean {
  return !!search || zoomed || focus === "pane" || (!workbench && (!!opened || filter !== "" || marked.size > 0));
}

/** Undoes one thing at a time, the innermost first. */
export function goBack(state: AppState): Change {
  if (state.search) return { search: undefined, scroll: undefined };
  if (state.opened) return { ...ANOTHER_SUBJECT, tab: "runs" };
  if (state.zoomed || state.focus === "pane") return { zoomed: false, focus: "list" };
  if (!state.filter) return { marked: new Set() };
  const { entry } = subjectOf(state);
  return { filter: "", selected: { ...state.selected, ...(state.list === "tasks" && { tasks: entry?.path }) } };
}
