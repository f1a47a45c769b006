import * as act from "./control/actions.js";
import type { Controls } from "./control/controls.js";
import { acceptDialog, closeDialog, moveInDialog } from "./control/dialog-keys.js";
import { openOptions } from "./control/options-menu.js";
import { debugAtStep, forkAtStep, storedSample } from "./control/past-steps.js";
import { openPicture, picturesShown } from "./control/pictures.js";
import { helpRows } from "./documents/help.js";
import { documentOf } from "./documents/tabs.js";
import type { Binding, KeyGroup, When } from "./key-binding.js";
import { type AppState, isRunActive } from "./state/app-state.js";
import type { Dialog } from "./state/dialog.js";
import { layoutOf } from "./state/layout.js";
import { canGoBack, goBack, moveCursor, nextMatch, scrollPane, showTab, stepTab } from "./state/navigation.js";
import { isRunning } from "./state/sample.js";
import { activeTab, chosenTasks, meansOf, subjectOf, tabsOf, visibleTasks } from "./state/selection.js";

const FAR = 1e9;
const STEPS: Record<string, number> = {
  up: -1,
  k: -1,
  down: 1,
  j: 1,
  K: -1,
  J: 1,
  home: -FAR,
  g: -FAR,
  end: FAR,
  G: FAR,
};
const PAGES: Record<string, number> = {
  pageup: -1,
  "ctrl-b": -1,
  "ctrl-u": -0.5,
  pagedown: 1,
  "ctrl-f": 1,
  "ctrl-d": 0.5,
};

function move({ store }: Controls, key: string): void {
  const { state } = store;
  const by = STEPS[key] ?? Math.round((PAGES[key] ?? 0) * Math.max(2, layoutOf(state).height - 3));
  if (state.dialog) moveInDialog(store, by, helpRows(KEYMAP, state.size.columns).length);
  else store.update(inList(state) ? moveCursor(state, by) : scrollPane(state, by));
}

const change =
  (next: (state: AppState, key: string) => Partial<AppState>): Binding["run"] =>
  ({ store }, key) =>
    store.update(next(store.state, key));

const watching =
  (work: (app: Controls) => unknown, tab: "session" | "checkpoints" = "session"): Binding["run"] =>
  (app) => {
    app.store.update(showTab(tab));
    return work(app);
  };

const dialogIs =
  (...kinds: Dialog["kind"][]): When =>
  ({ dialog }) =>
    dialog && kinds.includes(dialog.kind);

const inList: When = ({ focus, workbench }) => focus === "list" && !workbench;
const inTasks: When = ({ list }) => list === "tasks";
const hasTasks: When = (state) => inTasks(state) && visibleTasks(state).length;
const hasFolder: When = (state) => subjectOf(state).entry?.folder;
const hasTabs: When = (state) => tabsOf(state).length;
const hasItems: When = (state) => !inList(state) && documentOf(state).items?.length;
/** The workbench's left pane has no cursor, so it is gone to only when the two do not fit side by side. */
const hasPanesToChoose: When = (state) => !state.workbench || !layoutOf(state).listWidth || !layoutOf(state).paneWidth;
const hasContainer: When = ({ workbench }) => workbench?.ready;
const ownWorkbench: When = ({ workbench }) => !workbench?.paused;
const workbenchIsFree: When = ({ workbench }) =>
  workbench?.ready && !workbench.paused && workbench.busy.every((doing) => doing === "grading");
const canRetry: When = ({ run }) =>
  run?.folder && (meansOf(run.finished).unscored || (run.ended && run.finished.length < run.total));
const betweenRuns = (word: string) => (state: AppState) => !isRunActive(state) && word;
const ofTasks = (word: string) => (state: AppState) => state.list === "tasks" && word;

/** Input, footer, help and docs all come from here. Of the bindings that apply, the first one of a key wins. */
// biome-ignore format: a table reads best one row a line
export const KEYMAP: KeyGroup[] = [
  { title: "Dialogs", when: ({ dialog }) => dialog, bindings: [
    { keys: ["y", "enter"], hint: "yes", when: dialogIs("confirm"), run: ({ store }) => acceptDialog(store) },
    { keys: ["n", "esc"], hint: "no", when: dialogIs("confirm"), run: ({ store }) => closeDialog(store) },
    { keys: ["up", "down", "k", "j", "home", "end", "g", "G", ...Object.keys(PAGES)], shown: "↑↓", hint: "move", when: dialogIs("menu", "help"), run: move },
    { keys: ["enter"], hint: "accept", when: dialogIs("input"), run: ({ store }) => acceptDialog(store) },
    { keys: ["esc"], hint: "cancel", when: dialogIs("input"), run: ({ store }) => closeDialog(store) },
    { keys: ["enter", "space", "right", "l"], hint: "choose", when: dialogIs("menu"), run: ({ store }) => acceptDialog(store) },
    { keys: ["esc", "q", "?", "enter", "left", "h"], hint: "close", when: dialogIs("menu", "message", "help"), run: ({ store }) => closeDialog(store) },
  ] },
  { title: "Workbench", when: ({ workbench, dialog }) => workbench && !dialog, bindings: [
    { keys: ["s"], hint: "shell", help: "Open a shell", when: hasContainer, run: act.shell },
    { keys: ["g"], hint: "grade", help: "Grade now", when: hasContainer, run: watching(({ workbenches }) => workbenches.current?.grade(), "checkpoints") },
    { keys: ["r"], hint: "solution", help: "Run the solution", when: workbenchIsFree, run: watching(({ workbenches }) => workbenches.current?.runSolution()) },
    { keys: ["a"], hint: "step", help: "Run the agent one step", when: workbenchIsFree, run: watching(({ workbenches }) => workbenches.current?.step()) },
    { keys: ["m"], hint: "message", help: "Message an NPC", when: ({ workbench }) => workbench?.ready && workbench.task.scenarios.length, run: act.messageNpc },
    { keys: ["L"], help: "See service logs", when: ({ workbench }) => workbench?.task.dependencies.length, run: change(() => showTab("services")) },
    { keys: ["e"], hint: "edit", help: "Edit a file", run: act.edit },
    { keys: ["o"], help: "Choose the agent", when: ownWorkbench, run: ({ store }) => openOptions(store) },
    { keys: ["R"], hint: "reset", help: "Reset: a new container", when: ownWorkbench, run: ({ workbenches }) => workbenches.reset() },
    { keys: ["c"], hint: "stop pausing", help: "Go on; stop pausing", when: ({ workbench }) => workbench?.paused, run: ({ runs }) => runs.stopPausing() },
    { keys: ["q"], hint: ({ workbench }) => (workbench?.paused ? "continue" : "leave"), help: "Leave; a paused run goes on", run: (app) => app.leaveWorkbench() },
  ] },
  { title: "Tasks and runs", when: ({ workbench, dialog }) => !workbench && !dialog, bindings: [
    { keys: ["r"], hint: (state) => inTasks(state) === true && (state.marked.size ? `run ${state.marked.size}` : "run"), help: "Run this task, or the marked", when: (state) => chosenTasks(state).length, run: (app) => act.run(app, chosenTasks(app.store.state)) },
    { keys: ["a"], hint: "all", help: "Run all that are listed", when: hasTasks, run: act.runAll },
    { keys: ["x"], hint: "cancel", help: "Cancel this sample", when: (state) => act.cancellable(state).length || state.queued.includes(subjectOf(state).entry?.path ?? ""), run: act.cancel },
    { keys: ["X"], hint: "cancel all", help: "Cancel the run", when: isRunActive, run: (app) => act.confirm(app, "Cancel", "Cancel the whole run? Finished samples are kept.", () => app.runs.cancel()) },
    { keys: ["R"], hint: "retry", help: "Retry the run's unscored samples", when: canRetry, run: ({ runs }) => runs.retry() },
    { keys: ["s"], hint: "shell", help: "Open a shell in a running sample", when: (state) => hasFolder(state) && isRunning(subjectOf(state).sample), run: act.shell },
    { keys: ["o"], hint: ofTasks("options"), help: "Agent, model, trials, concurrency", run: ({ store }) => openOptions(store) },
    { keys: ["d"], hint: betweenRuns("debug"), help: "Debug on the workbench", when: hasFolder, run: act.debug },
    { keys: ["F"], hint: betweenRuns("fork"), help: "Fork this sample at a step", when: storedSample, run: forkAtStep },
    { keys: ["D"], help: "Open a shell at a step of this sample", when: storedSample, run: debugAtStep },
    { keys: ["p"], hint: "picture", help: "Open a picture of this session", when: (state) => picturesShown(state).length, run: openPicture },
    { keys: ["e"], hint: ofTasks("edit"), help: "Open a file in $EDITOR", when: (state) => hasFolder(state) || subjectOf(state).entry?.kind === "module", run: act.edit },
    { keys: ["t"], hint: ({ list }) => (list === "tasks" ? "samples" : "tasks"), help: "Switch between tasks and the run", when: ({ run }) => run, run: act.switchList },
    { keys: ["/"], hint: "filter", help: "Filter the list", when: (state) => inList(state) && (state.tasks.length || state.run), run: act.askFilter },
    { keys: ["space"], hint: "mark", help: "Mark or unmark this task", when: hasTasks, run: (app) => act.mark(app, [subjectOf(app.store.state).entry ?? []].flat()) },
    { keys: ["*"], help: "Mark or unmark all that are listed", when: hasTasks, run: (app) => act.mark(app, visibleTasks(app.store.state)) },
    { keys: ["b"], hint: "build", help: "Build this task, or the marked", when: (state) => inTasks(state) && hasFolder(state), run: act.build },
    { keys: ["v"], hint: "validate", help: "Validate the marked, or all", when: hasTasks, run: act.validate },
    { keys: ["S"], hint: (state) => state.tasks.length > 1 && "sort", help: "Sort: name, score, points, problems", run: act.nextSort },
    { keys: ["c"], hint: "create a task", help: "Create a task", when: inTasks, run: act.createTask },
    { keys: ["i"], help: "How to get an engine, if none answers", when: ({ engine }) => engine.status === "missing", run: (app) => app.explainEngine() },
  ] },
  { title: "Moving about", when: ({ dialog }) => !dialog, bindings: [
    { keys: ["up", "down", "k", "j"], guide: "move", help: "Move or scroll", run: move },
    { keys: Object.keys(PAGES), shown: "PgUp PgDn", help: "By the page; also Ctrl-B, F, U, D", run: move },
    { keys: ["home", "end", "g", "G"], help: "To the top; to the end, and follow it", run: move },
    { keys: ["K", "J"], help: "Scroll the right pane from the list", run: change((state, key) => scrollPane(state, key === "K" ? -3 : 3)) },
    { keys: ["left", "right", "h", "l", "[", "]"], guide: "tabs", help: "Previous or next tab", when: hasTabs, run: change((state, key) => stepTab(state, ["left", "h", "["].includes(key) ? -1 : 1)) },
    { keys: [..."123456"], shown: "1-6", help: "That tab", when: hasTabs, run: change((state, key) => showTab(tabsOf(state)[Number(key) - 1])) },
    { keys: ["enter"], hint: "open", help: "Open a problem or a past run", when: hasItems, run: act.openItem },
    { keys: ["tab", "shift-tab", "enter"], shown: "Tab Enter", guide: "other pane", help: "Go to the other pane", when: hasPanesToChoose, run: change(({ focus }) => ({ focus: focus === "list" ? "pane" : "list", following: false })) },
    { keys: ["n", "N"], shown: "n N", hint: "next, previous", help: "Next or previous match", when: ({ search }) => search, run: change((state, key) => nextMatch(state, key === "n" ? 1 : -1)) },
    { keys: ["/"], hint: "search", help: "Search the right pane, when in it", when: (state) => !inList(state), run: act.askSearch },
    { keys: ["f"], hint: ({ unfolded }) => (unfolded ? "fold" : "unfold"), help: "Unfold or fold long output and diffs", when: (state) => activeTab(state) === "session" && subjectOf(state).sample, run: change(({ unfolded }) => ({ unfolded: !unfolded, scroll: undefined })) },
    { keys: ["z"], hint: ({ focus, zoomed }) => focus === "pane" && !zoomed && "zoom", help: "Give the right pane the whole screen", run: change(({ zoomed }) => ({ zoomed: !zoomed, focus: zoomed ? "list" : "pane" })) },
    { keys: ["esc"], hint: "back", help: "Back; clear the filter, then the marks", when: canGoBack, run: change(goBack) },
    { keys: ["?"], hint: "help", help: "Show the keys", run: change(() => ({ dialog: { kind: "help", top: 0 } })) },
    { keys: ["q"], hint: "quit", help: "Quit; asks first during a run", run: act.askToQuit },
  ] },
  { title: "Anywhere", when: () => true, bindings: [
    { keys: ["ctrl-c"], help: "Cancel and quit; twice exits at once", run: (app) => app.interrupt() },
    { keys: ["ctrl-z"], help: "Suspend", run: (app) => app.suspend() },
    { keys: ["ctrl-l"], help: "Redraw", run: ({ screen }) => screen.redraw() },
  ] },
];

/** The bindings that apply now, less those whose first key an earlier one has taken. */
export function activeBindings(state: AppState): Binding[] {
  const applying = KEYMAP.filter(({ when }) => when(state)).flatMap(({ bindings }) =>
    bindings.filter(({ when }) => !when || when(state)),
  );
  return applying.filter(({ keys: [key = ""] }, at) => !applying.slice(0, at).some(({ keys }) => keys.includes(key)));
}
