import { join } from "node:path";
import { EXIT, ProctorError } from "../core/errors.js";
import type { Emit } from "../core/events.js";
import type { Log } from "../core/phase.js";
import type { TaskDefinition } from "../formats/format.js";
import { openJudgeRelay } from "../models/judge-relay.js";
import { Wrecked } from "../sandbox/faults.js";
import type { SupervisedSandbox } from "../sandbox/types.js";
import type { Settings } from "../settings/table.js";
import { copyForGrading } from "./grading-copy.js";
import { type Marks, wreckedMarks } from "./marks.js";
import { VERIFIERS } from "./table.js";
import type { Crash, Scores, Verifier } from "./verifier.js";

interface GraderParts {
  task: TaskDefinition;
  /** The agent's container. */
  sandbox: SupervisedSandbox;
  hostnames: string[];
  settings: Settings;
  emit: Emit;
  signal: AbortSignal;
  /** Starts a fresh container of the same image. */
  openSandbox(network: { beside: string } | { network: "none" }): Promise<SupervisedSandbox>;
  /** Lets a removal finish in the background. */
  discard(removal: Promise<unknown>): Promise<void>;
}

export interface Grading {
  task: TaskDefinition;
  trajectory: string;
  log: Log;
}

/** Runs the task's verifier where the agent cannot reach it. */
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
    return marksOf(await this.#verifyWithJudge(this.parts.sandbox, grading), []);
  }

  /** In a fresh container that has the agent's files and its network, but none of its processes. */
  async gradeCopy(grading: Grading): Promise<Marks> {
    const waiting = this.#spare;
    this.#spare = undefined;
    const spare = await waiting;
    const copy = spare && !spare.lost.aborted ? spare : await this.#openBeside();
    try {
      const [ruined, tampering] = [await this.#ruin(), await this.#copyInto(copy)];
      if (ruined) return wreckedMarks(grading.task, ruined, tampering);
      const outcome = await this.#verifyWithJudge(copy, grading);
      const suspect = "crash" in outcome && (outcome.abrupt || tampering.length > 0);
      if (suspect && (await this.#worksUntouched(grading, outcome))) {
        return wreckedMarks(grading.task, `the agent's work broke the grading (${outcome.crash})`, tampering);
      }
      return marksOf(outcome, tampering);
    } finally {
      await this.parts.discard(copy.close());
    }
  }

  #openBeside(): Promise<SupervisedSandbox> {
    return this.parts.openSandbox({ beside: this.parts.sandbox.id });
  }

  #copyInto(copy: SupervisedSandbox, onlyInit = false): Promise<string[]> {
    const { task, sandbox, hostnames, settings, signal } = this.parts;
    const rules = { hostnames, trusted: task.suite.trustedPaths, limit: settings.changesLimit };
    return copyForGrading(sandbox, copy, { ...rules, onlyInit, signal });
  }

  /** 126 is a container out of processes, which is busy rather than broken. */
  async #ruin(): Promise<string | undefined> {
    const { exitCode, timedOut } = await this.parts.sandbox.exec(["bash", "-c", "exit 42"], { timeoutMs: 10_000 });
    return exitCode === 42 || exitCode === 126 || timedOut
      ? undefined
      : "the agent left its container unable to run bash";
  }

  /** The control: if the verifier does not fail like this without the agent's work, that work is the cause. */
  async #worksUntouched(grading: Grading, failure: Crash): Promise<boolean> {
    grading.log("Grading again without the agent's work, to see which of the two is at fault.\n");
    const control = await this.parts.openSandbox({ network: "none" });
    try {
      await this.#copyInto(control, true);
      const outcome = await this.#verify(control, { ...grading, trajectory: "", log: () => {} }, {});
      return !("crash" in outcome) || (!outcome.abrupt && outcome.crash !== failure.crash);
    } finally {
      await this.parts.discard(control.close());
    }
  }

  async #verifyWithJudge(sandbox: SupervisedSandbox, grading: Grading): Promise<Scores | Crash> {
    const relay = await openJudgeRelay({ ...this.parts, sandbox });
    try {
      const outcome = await this.#verify(sandbox, grading, relay.env);
      // Even if the verifier swallowed it.
      if (relay.failure()) throw relay.failure();
      return outcome;
    } finally {
      await relay.close();
    }
  }

  async #verify(sandbox: SupervisedSandbox, grading: Grading, env: Record<string, string>): Promise<Scores | Crash> {
    const { task, trajectory, log } = grading;
    const { hostnames, settings, signal } = this.parts;
    const context = { sandbox, trajectory, env, hostnames, timeoutMs: settings.gradeTimeout * 1000, log, signal };
    try {
      return await (VERIFIERS[task.verifier] as Verifier).verify(task, context);
    } catch (error) {
      if (!(error instanceof Wrecked)) throw error;
      const fault = { message: `the verifier crashed: ${error.message}`, file: join(task.dir, task.parts.verifier) };
      return { crash: error.message, abrupt: true, fault };
    }
  }
}

function marksOf(outcome: Scores | Crash, tampering: string[]): Marks {
  if (!("crash" in outcome)) return { ...outcome, tampering, wrecked: null };
  const { message, ...details } = outcome.fault;
  throw new ProctorError(message, { ...details, exitCode: EXIT.unscored });
}
