import { join } from "node:path";
import { EXIT, lastLines, ProctorError } from "../core/errors.js";
import type { Emit } from "../core/events.js";
import { Wrecked } from "../docker/faults.js";
import type { Image, SupervisedSandbox } from "../docker/types.js";
import { openJudgeRelay } from "../models/judge-relay.js";
import type { Settings } from "../settings/table.js";
import type { TaskFolder } from "../suite/types.js";
import { type Marks, marksOf, parseReport, type Report, wreckedMarks } from "./exam-result.js";
import { copyForGrading } from "./grading-copy.js";
import type { Log } from "./phase.js";
import { hostnamesOf, type Supplies } from "./supplies.js";

interface GraderParts {
  task: TaskFolder;
  image: Image;
  sandbox: SupervisedSandbox;
  supplies: Supplies;
  settings: Settings;
  emit: Emit;
  signal: AbortSignal;
}

export interface Grading {
  task: TaskFolder;
  trajectory: string;
  log: Log;
}

type Evaluation = { report: Report; output: string };

/** Runs the evaluator where the agent cannot reach it. */
export class Grader {
  #spare: Promise<SupervisedSandbox | undefined> | undefined;

  constructor(private readonly parts: GraderParts) {}

  /** Starts the next grading container now, so that no one has to wait for it later. */
  warmUp(): void {
    this.#spare ??= this.#openBeside().catch(() => undefined);
  }

  async close(): Promise<void> {
    await (await this.#spare)?.close();
  }

  /** Only for a container in which nothing of the agent's ever ran, and which will not be graded again. */
  async gradeInPlace(grading: Grading): Promise<Marks> {
    await this.parts.sandbox.call("hiding.put_back", {}, { dueMs: 0 });
    return this.#marks(grading.task, await this.#evaluate(this.parts.sandbox, grading), []);
  }

  /** In a fresh container that has the agent's files and its network, but none of its processes. */
  async gradeCopy(grading: Grading): Promise<Marks> {
    const { supplies } = this.parts;
    const waiting = this.#spare;
    this.#spare = undefined;
    const spare = await waiting;
    const copy = spare && !spare.lost.aborted ? spare : await this.#openBeside();
    try {
      const [ruined, tampering] = [await this.#ruin(), await this.#copyInto(copy)];
      if (ruined) return wreckedMarks(grading.task, ruined, tampering);
      const evaluation = await this.#evaluate(copy, grading);
      const { report } = evaluation;
      if (
        "crash" in report &&
        (report.abrupt || tampering.length > 0) &&
        (await this.#worksUntouched(grading, report))
      ) {
        return wreckedMarks(grading.task, `the agent's work broke the grading (${report.crash})`, tampering);
      }
      return this.#marks(grading.task, evaluation, tampering);
    } finally {
      await supplies.discard(copy.close());
    }
  }

  #openBeside(): Promise<SupervisedSandbox> {
    const { supplies, task, image, sandbox } = this.parts;
    return supplies.openSandbox(task, image, { beside: sandbox.id });
  }

  #copyInto(copy: SupervisedSandbox, onlyInit = false): Promise<string[]> {
    const { task, sandbox, settings, signal } = this.parts;
    const rules = {
      hostnames: hostnamesOf(task, settings),
      trusted: task.suite.trustedPaths,
      limit: settings.changesLimit,
    };
    return copyForGrading(sandbox, copy, { ...rules, onlyInit, signal });
  }

  /** 126 is a container out of processes, which is busy rather than broken. */
  async #ruin(): Promise<string | undefined> {
    const { exitCode, timedOut } = await this.parts.sandbox.exec(["bash", "-c", "exit 42"], { timeoutMs: 10_000 });
    return exitCode === 42 || exitCode === 126 || timedOut
      ? undefined
      : "the agent left its container unable to run bash";
  }

  /** The control: if the evaluator does not fail like this without the agent's work, that work is the cause. */
  async #worksUntouched(grading: Grading, failure: { crash: string }): Promise<boolean> {
    const { supplies, task, image } = this.parts;
    grading.log("Grading again without the agent's work, to see which of the two is at fault.\n");
    const control = await supplies.openSandbox(task, image, { network: "none" });
    try {
      await this.#copyInto(control, true);
      const { report } = await this.#run(control, { ...grading, trajectory: "", log: () => {} }, {});
      return !("crash" in report) || (!report.abrupt && report.crash !== failure.crash);
    } finally {
      await supplies.discard(control.close());
    }
  }

  async #evaluate(place: SupervisedSandbox, grading: Grading): Promise<Evaluation> {
    const relay = await openJudgeRelay({ ...this.parts, sandbox: place });
    try {
      const evaluation = await this.#run(place, grading, relay.env);
      // Even if @grader swallowed it.
      if (relay.failure()) throw relay.failure();
      return evaluation;
    } finally {
      await relay.close();
    }
  }

  async #run(
    place: SupervisedSandbox,
    { task, trajectory, log }: Grading,
    env: Record<string, string>,
  ): Promise<Evaluation> {
    const { settings, signal } = this.parts;
    const args = { evaluator: task.evaluator, env, hostnames: hostnamesOf(task, settings) };
    const options = { timeoutMs: settings.gradeTimeout * 1000, onOutput: log, signal };
    try {
      const { report, output, timedOut, exitCode } = await place.supervise<{ report: string }>(
        "grading.grade",
        args,
        trajectory,
        options,
      );
      const crash = timedOut
        ? `it did not end within ${settings.gradeTimeout} s`
        : `it ended with exit code ${exitCode} and no result`;
      return { report: (!timedOut && parseReport(report)) || { crash, abrupt: true }, output };
    } catch (error) {
      if (!(error instanceof Wrecked)) throw error;
      return { report: { crash: error.message, abrupt: true }, output: "" };
    }
  }

  #marks(task: TaskFolder, { report, output }: Evaluation, tampering: string[]): Marks {
    if (!("crash" in report)) return marksOf(task, report, tampering);
    const [, cause = report.crash, line] = /^(.*) \(evaluator\.py:(\d+)\)$/s.exec(report.crash) ?? [];
    throw new ProctorError(`the evaluator crashed: ${cause}`, {
      file: join(task.dir, task.fileNames["evaluator.py"] ?? "evaluator.py"),
      line: line ? Number(line) : undefined,
      output: lastLines(output),
      fix: "Put whatever can fail in a function with @grader. `--agent replay:RUN` grades the same work again.",
      exitCode: EXIT.unscored,
    });
  }
}
