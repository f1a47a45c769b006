import type { SampleId } from "../../core/events.js";
import { type Headline, headline, scoreOf } from "../../core/score.js";
import type { AppState, Tab, TaskEntry } from "./app-state.js";
import { memoized, memoizedEach } from "./memo.js";
import { type RunState, sampleIn } from "./run.js";
import { isRunning, type Outcome, type Sample } from "./sample.js";
import type { Transcript } from "./transcript.js";

/** What the right pane is about. */
export interface Subject {
  entry?: TaskEntry;
  sample?: Sample;
  transcript?: Transcript;
}

const NO_SAMPLES: Sample[] = [];

/** A run numbers suites of the same name, which the folder of a task cannot know. */
export function taskKey({ task, index }: Pick<SampleId, "task" | "index">): string {
  return `${task.replace(/-\d$/, "")}\n${index}`;
}

function keyOfEntry({ folder }: TaskEntry): string {
  return folder ? taskKey({ task: folder.suite.name, index: folder.name }) : "";
}

const entriesByKey = memoized((tasks: TaskEntry[]) => new Map(tasks.map((entry) => [keyOfEntry(entry), entry])));

export function entryOf({ tasks }: AppState, id: SampleId): TaskEntry | undefined {
  return entriesByKey(tasks).get(taskKey(id));
}

/** A shard only ever adds samples, so the positions stand for the plan. */
const positionsByTask = memoized((positions: RunState["positions"]) => {
  const byTask = new Map<string, number[]>();
  for (const [key, position] of positions) {
    const [, task, index] = JSON.parse(key) as [string, string, string];
    const own = byTask.get(taskKey({ task, index }));
    if (own) own.push(position);
    else byTask.set(taskKey({ task, index }), [position]);
  }
  return byTask;
});

function samplesInRun(run: RunState | undefined, key: string): Sample[] {
  return (
    (run &&
      positionsByTask(run.positions)
        .get(key)
        ?.map((position) => run.samples[position] as Sample)) ??
    []
  );
}

const finishedAt = (sample: Sample): number => sample.outcome?.finishedAt ?? 0;

/** The finished samples of a task, newest first: this run's, then those of past runs. */
export function historyOf({ run, past }: Pick<AppState, "run" | "past">, key: string): Sample[] {
  const own = samplesInRun(run, key).filter(({ outcome }) => outcome);
  const earlier = (past.get(key) ?? NO_SAMPLES).filter(({ folder }) => !run || folder !== run.folder);
  return [...own.sort((a, b) => finishedAt(b) - finishedAt(a)), ...earlier];
}

export function historyOfSubject(state: AppState, { entry, sample }: Subject): Sample[] {
  return historyOf(state, sample ? taskKey(sample.id) : entry ? keyOfEntry(entry) : "");
}

/** The sample that stands for a task: one that runs, else one that waits, else the last to finish. */
export function latestSample(state: Pick<AppState, "run" | "past">, entry: TaskEntry): Sample | undefined {
  const own = state.run?.ended ? [] : samplesInRun(state.run, keyOfEntry(entry));
  return own.find(isRunning) ?? own.find(({ outcome }) => !outcome) ?? historyOf(state, keyOfEntry(entry))[0];
}

export function unfinishedSamples({ run }: AppState, entry: TaskEntry): Sample[] {
  return samplesInRun(run, keyOfEntry(entry)).filter(({ outcome }) => !outcome);
}

/** The unscored first, then from the lowest score, and last what has not run. */
function scoreRank(sample: Sample | undefined): number {
  if (!sample?.outcome) return 2;
  const score = scoreOf(sample.outcome);
  return score ? score.result / (score.total || 1) : -1;
}

function ranked<T>(items: T[], rank: (item: T) => number): T[] {
  const ranks = items.map((item) => ({ item, rank: rank(item) }));
  return ranks.sort((a, b) => a.rank - b.rank).map(({ item }) => item);
}

function matcher(filter: string): (...texts: string[]) => boolean {
  const words = filter.normalize().toLowerCase().split(" ").filter(Boolean);
  return (...texts) => {
    const text = texts.join(" ").normalize().toLowerCase();
    return words.every((word) => text.includes(word));
  };
}

const arrangeTasks = memoized(
  (tasks: TaskEntry[], filter: string, sort: AppState["sort"], past: AppState["past"], run?: RunState): TaskEntry[] => {
    const matches = matcher(filter);
    const kept = filter ? tasks.filter(({ name, folder }) => matches(name, ...(folder?.dependencies ?? []))) : tasks;
    if (sort === "score") return ranked(kept, (entry) => scoreRank(historyOf({ run, past }, keyOfEntry(entry))[0]));
    if (sort === "points") return ranked(kept, ({ folder }) => -(folder?.points ?? 0));
    if (sort === "problems")
      return ranked(kept, ({ folder }) => (folder?.valid === false ? -2 : folder?.problems.length ? -1 : 0));
    return kept;
  },
);

export function visibleTasks({ tasks, filter, sort, past, run }: AppState): TaskEntry[] {
  return arrangeTasks(tasks, filter, sort, past, sort === "score" ? run : undefined);
}

const arrangeSamples = memoized((samples: Sample[], filter: string, byScore: boolean): Sample[] => {
  const matches = matcher(filter);
  const kept = filter
    ? samples.filter(({ id, outcome }) => matches(String(id.index), id.agent, outcome?.error ? "unscored" : ""))
    : samples;
  return byScore ? ranked(kept, scoreRank) : kept;
});

export function visibleSamples({ run, filter, sort }: AppState): Sample[] {
  return arrangeSamples(run?.samples ?? NO_SAMPLES, filter, sort === "score");
}

/** The row of the list's cursor. In the list of samples, row 0 is the summary. */
export function cursorOf(state: AppState): number {
  if (state.list === "samples") return visibleSamples(state).findIndex(({ key }) => key === state.selected.samples) + 1;
  return Math.max(
    0,
    visibleTasks(state).findIndex(({ path }) => path === state.selected.tasks),
  );
}

export function showsSummary(state: AppState): boolean {
  return !state.workbench && state.list === "samples" && cursorOf(state) === 0;
}

export function isSameSample(a: Sample, b: Sample): boolean {
  return a.key === b.key && a.folder === b.folder && a.startedAt === b.startedAt;
}

export const subjectOf = memoized((state: AppState): Subject => {
  const { workbench, stored, opened } = state;
  if (workbench) {
    const entry = {
      path: workbench.task.dir,
      name: workbench.task.name,
      kind: "folder",
      folder: workbench.task,
    } as const;
    return { entry, sample: workbench.sample, transcript: workbench.sample.transcript };
  }
  if (showsSummary(state)) return {};
  const listed = state.list === "samples" ? sampleIn(state.run, state.selected.samples) : undefined;
  const entry = listed ? entryOf(state, listed.id) : visibleTasks(state)[cursorOf(state)];
  const sample = opened ?? listed ?? (entry && latestSample(state, entry));
  const read = sample && stored && isSameSample(stored.sample, sample) ? stored.transcript : undefined;
  return { entry, sample, transcript: sample?.transcript ?? read };
});

export function tabsOf(state: AppState): Tab[] {
  const { entry, sample } = subjectOf(state);
  if (entry?.folder)
    return ["task", "checkpoints", "problems", "logs", "session", state.workbench ? "services" : "runs"];
  return sample ? ["checkpoints", "logs", "session", "runs"] : [];
}

export function activeTab(state: AppState): Tab | undefined {
  const tabs = tabsOf(state);
  return tabs.find((tab) => tab === state.tab) ?? tabs.find((tab) => tab === "session");
}

/** The marked tasks, or else the one under the cursor. */
export function chosenTasks(state: AppState): TaskEntry[] {
  const { entry } = subjectOf(state);
  const marked =
    state.list === "tasks" && state.marked.size ? state.tasks.filter(({ path }) => state.marked.has(path)) : [];
  return marked.length ? marked : entry ? [entry] : [];
}

/** `scored` is false for a module whose results are not scores, which has no means to show. */
export const meansOf = memoizedEach((finished: Sample[]): Headline & { scored: boolean } => {
  const outcomes = finished.map(({ outcome }) => outcome as Outcome);
  return { ...headline(outcomes), scored: outcomes.some(scoreOf) };
});
