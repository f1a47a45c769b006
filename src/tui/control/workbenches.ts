import type { HeldSample } from "../../exam/held-sample.js";
import type { GivenSettings } from "../../settings/table.js";
import type { TaskFolder } from "../../suite/types.js";
import { ANOTHER_SUBJECT } from "../state/navigation.js";
import { sampleIn } from "../state/run.js";
import type { Store } from "../state/store.js";
import type { Screen } from "../terminal/screen.js";
import { attachShell } from "../terminal/shell.js";
import { toAnsi } from "../text/ansi.js";
import { bold, dim, line, span } from "../text/line.js";
import { blocks, paragraph, wrap } from "../text/wrap.js";
import { BenchVisit } from "./bench.js";
import type { Runs } from "./runs.js";

export function openShell(screen: Screen, held: HeldSample, signal: AbortSignal): Promise<void> {
  const { columns } = screen.size;
  const about = dim(" What you type joins the trajectory. Type exit to go back.");
  const rows = blocks(
    paragraph(held.failure ?? "", columns, { first: span("✗ ", "bad", "bold") }),
    wrap(line(bold(`A shell in ${held.task.name}.`), about), columns),
  );
  return attachShell(screen, `\n${rows.map(toAnsi).join("\n")}\n`, () => held.terminal(screen.size), signal);
}

/** Opens and closes the workbench. There is one at a time. */
export class Workbenches {
  visit: BenchVisit | undefined;
  #closed: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: Store,
    private readonly screen: Screen,
    private readonly runs: Runs,
    private readonly flags: GivenSettings,
    private readonly signal: AbortSignal,
  ) {}

  async open(task: TaskFolder): Promise<void> {
    const visit = this.#replace();
    await visit.open(task);
    const { held, signal } = visit;
    if (held?.failure === undefined || signal.aborted || !this.screen.shown || this.store.state.dialog) return;
    await openShell(this.screen, held, signal);
  }

  /** Starts again from the task as it now is on disk. */
  async reset(): Promise<void> {
    const { readTask } = await import("../../suite/load-tasks.js");
    const { bench } = this.store.state;
    if (bench) await this.open(readTask(bench.task.dir));
  }

  /** Opens the next paused sample once the user is free, and keeps an open one in step with its run. */
  followPauses(): void {
    const { bench, paused, run, dialog } = this.store.state;
    const key = bench ? bench.sample.key : (paused[0] ?? "");
    const pause = this.runs.pauseOf(key);
    const sample = sampleIn(run, key);
    if (!bench && !dialog && pause && sample) this.#replace().adopt(pause, sample);
    else if (bench?.paused && !pause) this.leave();
    else if (bench?.paused && sample && sample !== bench.sample) this.store.update({ bench: { ...bench, sample } });
  }

  leave(): void {
    this.#closeVisit();
    this.store.update({ ...ANOTHER_SUBJECT, bench: undefined, focus: "list", zoomed: false, toast: undefined });
  }

  async close(): Promise<void> {
    this.#closeVisit();
    await this.#closed;
  }

  #replace(): BenchVisit {
    this.#closeVisit();
    const envModel = this.store.state.choices.envModel;
    this.visit = new BenchVisit(this.store, { ...this.flags, envModel }, this.signal);
    return this.visit;
  }

  #closeVisit(): void {
    const closing = this.visit?.close().catch((error) => this.store.showError(error));
    this.#closed = Promise.all([this.#closed, closing]);
    this.visit = undefined;
  }
}
