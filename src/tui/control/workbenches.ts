import type { RecordedTurn } from "../../agents/recorded-turns.js";
import type { TaskDefinition } from "../../formats/format.js";
import type { HeldSample } from "../../sample/held-sample.js";
import type { GivenSettings } from "../../settings/table.js";
import { ANOTHER_SUBJECT } from "../state/navigation.js";
import { sampleIn } from "../state/run.js";
import type { Store } from "../state/store.js";
import type { Screen } from "../terminal/screen.js";
import { attachShell } from "../terminal/shell.js";
import { toAnsi } from "../text/ansi.js";
import { bold, dim, line, span } from "../text/line.js";
import { blocks, paragraph, wrap } from "../text/wrap.js";
import type { Runs } from "./runs.js";
import { WorkbenchController } from "./workbench-controller.js";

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
  current: WorkbenchController | undefined;
  #closed: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: Store,
    private readonly screen: Screen,
    private readonly runs: Runs,
    private readonly flags: GivenSettings,
    private readonly signal: AbortSignal,
  ) {}

  /** With `past`, those steps of a recorded sample are repeated first. A shell opens after them, or after a failed init. */
  async open(task: TaskDefinition, past?: { steps: RecordedTurn[]; conditions: GivenSettings }): Promise<void> {
    const current = this.#replace(past?.conditions);
    await current.open(task);
    const { held, signal } = current;
    if (past && held?.failure === undefined) await current.repeat(past.steps);
    if (
      !held ||
      (!past && held.failure === undefined) ||
      signal.aborted ||
      !this.screen.shown ||
      this.store.state.dialog
    )
      return;
    await openShell(this.screen, held, signal);
  }

  /** Starts again from the task as it now is on disk. */
  async reset(): Promise<void> {
    const { readTask } = await import("../../formats/load-tasks.js");
    const { workbench } = this.store.state;
    if (workbench) await this.open(readTask(workbench.task.dir));
  }

  /** Opens the next paused sample once the user is free, and keeps an open one in step with its run. */
  followPauses(): void {
    const { workbench, paused, run, dialog } = this.store.state;
    const key = workbench ? workbench.sample.key : (paused[0] ?? "");
    const pause = this.runs.pauseOf(key);
    const sample = sampleIn(run, key);
    if (!workbench && !dialog && pause && sample) this.#replace().adopt(pause, sample);
    else if (workbench?.paused && !pause) this.leave();
    else if (workbench?.paused && sample && sample !== workbench.sample)
      this.store.update({ workbench: { ...workbench, sample } });
  }

  leave(): void {
    this.#closeCurrent();
    this.store.update({ ...ANOTHER_SUBJECT, workbench: undefined, focus: "list", zoomed: false, toast: undefined });
  }

  async close(): Promise<void> {
    this.#closeCurrent();
    await this.#closed;
  }

  #replace(conditions: GivenSettings = {}): WorkbenchController {
    this.#closeCurrent();
    const envModel = this.store.state.choices.envModel;
    this.current = new WorkbenchController(this.store, { ...this.flags, envModel, ...conditions }, this.signal);
    return this.current;
  }

  #closeCurrent(): void {
    const closing = this.current?.close().catch((error) => this.store.showError(error));
    this.#closed = Promise.all([this.#closed, closing]);
    this.current = undefined;
  }
}
