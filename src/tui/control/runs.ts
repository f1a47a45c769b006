import { resolve } from "node:path";
import { type RunEvent, type SampleId, sampleKey } from "../../core/events.js";
import type { ExamResult } from "../../core/score.js";
import type { HeldSample } from "../../exam/held-sample.js";
import type { ActiveRun, RunOptions, RunResult } from "../../run/types.js";
import { isRunActive, type TaskEntry } from "../state/app-state.js";
import { choicesOf } from "../state/choices.js";
import { ANOTHER_SUBJECT, followRun } from "../state/navigation.js";
import { newRun, type RunState, reduceRun } from "../state/run.js";
import { Batch, type Store } from "../state/store.js";
import { counted } from "../text/format.js";

/** A failed sample that waits to be looked at. */
export interface Pause {
  held: HeldSample;
  result?: ExamResult;
  release(): void;
}

/** Starts runs, one at a time, and feeds their events to the reducer. */
export class Runs {
  /** By folder. A retry replaces the result of the run that it finishes. */
  readonly results = new Map<string | undefined, RunResult>();
  readonly #pauses = new Map<string, Pause>();
  readonly #events = new Batch<RunEvent>((events) => this.#reduce(events));
  #active: ActiveRun | undefined;
  #settled: Promise<unknown> = Promise.resolve();
  #retriesNext = false;

  constructor(
    private readonly store: Store,
    /** The command line's options, on which every run builds. */
    private readonly given: RunOptions,
    private readonly signal: AbortSignal,
    private readonly onEnd: (run: RunState) => void,
  ) {}

  /** Resolves once the run has begun, and rejects if it cannot. */
  start(options: RunOptions, list: "tasks" | "samples"): Promise<ActiveRun> {
    const starting = this.#begin(options, list);
    this.#settled = starting.then(({ done }) => done.then((result) => this.#end(result))).catch(() => {});
    return starting;
  }

  /** Now, or after the run that is going. */
  async runTasks(entries: TaskEntry[]): Promise<void> {
    const { state } = this.store;
    const paths = entries.map(({ path }) => path);
    if (!isRunActive(state)) return this.#runPaths(paths);
    this.store.update({ queued: [...new Set([...state.queued, ...paths])], marked: new Set() });
    this.store.toast(`${counted(paths.length, "task")} will run when this run is over.`);
  }

  /** Resumes the run in its own folder, so that a score is never replaced. */
  async retry(): Promise<void> {
    const { run, list } = this.store.state;
    this.#retriesNext = !run?.ended;
    if (this.#retriesNext) return this.store.toast("The unscored samples will run again when the others are over.");
    const options = { resume: run?.folder, allowChanges: this.given.allowChanges, queue: this.given.queue };
    await this.start(options, list);
  }

  held(sample: SampleId): HeldSample | undefined {
    return this.#active?.held(sample);
  }

  pauseOf(key: string): Pause | undefined {
    return this.#pauses.get(key);
  }

  cancelSample(sample: SampleId): void {
    this.#active?.cancelSample(sample);
  }

  cancel(): void {
    this.#retriesNext = false;
    this.store.update({ queued: [] });
    this.#active?.cancel();
    for (const pause of this.#pauses.values()) pause.release();
  }

  async close(): Promise<void> {
    this.cancel();
    await this.#settled;
  }

  async #runPaths(paths: string[]): Promise<void> {
    const { state } = this.store;
    const { trials, concurrency, envModel } = state.choices;
    const { agents, trials: trialCount } = choicesOf(state);
    const { resume, shard, out, ...common } = this.given;
    const lone =
      paths.length * agents.length * trialCount === 1 &&
      state.tasks.some(({ path, folder }) => folder && path === paths[0]);
    const first = this.results.size === 0;
    const options = { ...common, tasks: paths, agents, trials, concurrency, envModel, ...(first && { out }) };
    await this.start(options, lone ? "tasks" : "samples");
    this.store.update({ marked: new Set(), ...(lone && !this.store.state.bench && { selected: { tasks: paths[0] } }) });
  }

  async #begin(options: RunOptions, list: "tasks" | "samples"): Promise<ActiveRun> {
    const { run, list: listBefore, tab, filter, selected, choices, bench } = this.store.state;
    const view = { ...ANOTHER_SUBJECT, list, tab: "session", filter: list === listBefore ? filter : "" } as const;
    this.store.update({
      run: newRun(Date.now()),
      following: true,
      selected: { tasks: selected.tasks },
      ...(!bench && view),
    });
    try {
      const { startRun } = await import("../../run/start-run.js");
      const onFailure = choices.pauseOnFailure ? this.#pause : undefined;
      const active = await startRun({ ...options, signal: this.signal, onEvent: this.#events.add, onFailure });
      this.#active = active;
      this.store.update({ run: newRun(Date.now(), active.folder && resolve(active.folder)) });
      return active;
    } catch (error) {
      this.store.update({ run, list: listBefore, tab, filter, selected, queued: [] });
      throw error;
    }
  }

  #reduce(events: RunEvent[]): void {
    const { run } = this.store.state;
    this.store.update({ run: run && reduceRun(run, events) });
    this.store.update(followRun(this.store.state));
    for (const event of events)
      if (event.type === "sample-finished") this.#pauses.get(sampleKey(event.sample))?.release();
  }

  #end(result: RunResult): void {
    this.#events.flush();
    this.#active = undefined;
    this.results.set(result.folder && resolve(result.folder), result);
    const { run, queued } = this.store.state;
    if (run) this.onEnd(run);
    if (this.signal.aborted || (!this.#retriesNext && queued.length === 0)) return;
    if (!this.#retriesNext) this.store.update({ queued: [] });
    (this.#retriesNext ? this.retry() : this.#runPaths(queued)).catch((error) =>
      this.store.showError(error, "Cannot run"),
    );
  }

  readonly #pause = (held: HeldSample, result?: ExamResult): Promise<void> =>
    new Promise((done) => {
      if (this.signal.aborted) return done();
      const key = sampleKey(held.id);
      const publish = (): void => this.store.update({ paused: [...this.#pauses.keys()] });
      const release = (): void => {
        this.#pauses.delete(key);
        publish();
        done();
      };
      this.#events.flush();
      this.#pauses.set(key, { held, result, release });
      publish();
    });
}
