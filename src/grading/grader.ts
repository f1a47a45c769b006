import { join } from "node:path";
import { describeError, EXIT, messageOf, ProctorError } from "../core/errors.js";
import type { Emit } from "../core/events.js";
import type { Log } from "../core/phase.js";
import type { GradingPlace } from "../core/score.js";
import type { TaskDefinition } from "../formats/format.js";
import { openJudgeRelay } from "../models/judge-relay.js";
import { Wrecked } from "../sandbox/faults.js";
import { listen, relayTo } from "../sandbox/tunnel.js";
import type { SupervisedSandbox } from "../sandbox/types.js";
import type { Settings } from "../settings/table.js";
import { type AgentShell, readAgentShell } from "./agent-shell.js";
import { copyForGrading, type Omissions, prepareCopy } from "./grading-copy.js";
import { answerFromLiveContainer } from "./live-container.js";
import { audited, type Marks, NO_OMISSIONS, wreckedMarks } from "./marks.js";
import { VERIFIERS } from "./table.js";
import type { Crash, Scores, Verifier } from "./verifier.js";

interface GraderParts {
  task: TaskDefinition;
  /** The agent's container. */
  sandbox: SupervisedSandbox;
  hostnames: string[];
  /** Those on which the sample's services listen. */
  servicePorts: number[];
  settings: Settings;
  emit: Emit;
  signal: AbortSignal;
  /** Throws if a service has died. A verifier could take a dead server for an empty one. */
  assertServicesHealthy(): Promise<void>;
  /** Starts a fresh container of the same image. */
  openSandbox(network: { beside: string } | { network: "none" }): Promise<SupervisedSandbox>;
  /** Lets a removal finish in the background. */
  discard(removal: Promise<unknown>): Promise<void>;
}

export interface Grading {
  task: TaskDefinition;
  /** Default: the setting's, or else the format's. */
  mode?: Settings["grading"];
  trajectory: string;
  log: Log;
}

type Verified = { outcome: Scores | Crash; omissions: Omissions };

/** Decides where the task's verifier runs, and whose fault it is when that gives no score. */
export class Grader {
  #spare: Promise<SupervisedSandbox | undefined> | undefined;

  constructor(private readonly parts: GraderParts) {}

  /** Starts the next grading container now, so that no one has to wait for it later. */
  warmUp(): void {
    if (this.#modeOf(this.parts) !== "shared") this.#spare ??= this.#openCopy().catch(() => undefined);
  }

  async close(): Promise<void> {
    await (await this.#spare)?.close();
  }

  /** Only for a container in which nothing of the agent's ever ran, and which will not be graded again. */
  async gradeUntouched(grading: Grading): Promise<Marks> {
    const mode = this.#modeOf(grading);
    if (mode === "both") return this.grade(grading);
    await this.parts.assertServicesHealthy();
    await this.parts.sandbox.call("hiding.put_back", {}, { dueMs: 0 });
    const outcome = await this.#verify(this.parts.sandbox, grading);
    await this.parts.assertServicesHealthy();
    return { ...marksOf({ outcome, omissions: NO_OMISSIONS }), grading: mode };
  }

  async grade(grading: Grading): Promise<Marks> {
    const mode = this.#modeOf(grading);
    if (mode !== "both") return this.#gradeIn(mode, grading);
    const counts = grading.task.format.grading;
    const attempt = (place: GradingPlace): Promise<Marks | string> =>
      this.#gradeIn(place, grading).catch((error) => {
        if (place === counts || (this.parts.signal.aborted && !this.#isWrecked(error))) throw error;
        return describeError(error).split("\n")[0] as string;
      });
    // In this order, since shared grading may change the container.
    const marks = { isolated: await attempt("isolated"), shared: await attempt("shared") };
    return audited(marks[counts] as Marks, counts, marks[counts === "isolated" ? "shared" : "isolated"]);
  }

  #modeOf({ task, mode }: Pick<Grading, "task" | "mode">): NonNullable<Settings["grading"]> {
    return mode ?? this.parts.settings.grading ?? task.format.grading;
  }

  #isWrecked(error: unknown): boolean {
    return error instanceof Wrecked || this.parts.sandbox.lost.reason instanceof Wrecked;
  }

  async #gradeIn(place: GradingPlace, grading: Grading): Promise<Marks> {
    try {
      this.parts.signal.throwIfAborted();
      await this.parts.assertServicesHealthy();
      return { ...(await this.#mark(place, grading)), grading: place };
    } catch (error) {
      if (!this.#isWrecked(error)) throw error;
      const cause = messageOf(error instanceof Wrecked ? error : this.parts.sandbox.lost.reason);
      return { ...wreckedMarks(grading.task, cause), grading: place };
    }
  }

  async #mark(place: GradingPlace, grading: Grading): Promise<Marks> {
    const shell = await readAgentShell(this.parts.sandbox);
    if (!shell) {
      const omissions =
        place === "isolated" ? await this.#inCopy(grading, shell, async (_, found) => found) : undefined;
      return wreckedMarks(grading.task, "the agent left its container unable to run bash", omissions);
    }
    const verify = async (): Promise<Verified> => {
      const verified = await (place === "isolated"
        ? this.#verifyCopy(grading, shell)
        : this.#verifyLive(grading, shell));
      await this.parts.assertServicesHealthy();
      return verified;
    };
    const first = await verify();
    if (!(await this.#pointsToAgent(first, grading))) return marksOf(first);
    // A service that was slow only for a while would let the control pass too.
    const last = this.parts.servicePorts.length > 0 ? await verify() : first;
    if (!("crash" in last.outcome)) return marksOf(last);
    return wreckedMarks(grading.task, `the agent's work broke the grading (${last.outcome.crash})`, last.omissions);
  }

  /** Whether the verifier crashed in a way that the agent can bring about, and does not without the agent's work. */
  async #pointsToAgent({ outcome, omissions }: Verified, grading: Grading): Promise<boolean> {
    if (!("crash" in outcome) || !(outcome.abrupt || omissions.tampering.length > 0)) return false;
    const { waitedOn = [] } = outcome;
    if (waitedOn.length > 0 && waitedOn.every((port) => this.parts.servicePorts.includes(port))) {
      throw new ProctorError(`the service on port ${waitedOn.join(" or ")} hung during grading: ${outcome.crash}`, {
        fix: "See that service's log. `--agent replay:RUN` grades the same work again.",
        exitCode: EXIT.unscored,
      });
    }
    grading.log("Grading again without the agent's work, to see which of the two is at fault.\n");
    const control = await this.#verifyControl(grading);
    return !("crash" in control) || (!control.abrupt && control.crash !== outcome.crash);
  }

  /** In a fresh container that has the agent's files and its network, but none of its processes. */
  #verifyCopy(grading: Grading, shell: AgentShell): Promise<Verified> {
    return this.#inCopy(grading, shell, async (copy, omissions) => {
      await answerFromLiveContainer(copy, this.parts.sandbox);
      return { outcome: await this.#verify(copy, grading, shell), omissions };
    });
  }

  async #verifyLive(grading: Grading, shell: AgentShell): Promise<Verified> {
    const { sandbox } = this.parts;
    await sandbox.call("hiding.put_back", {}, { dueMs: 0 });
    try {
      return { outcome: await this.#verify(sandbox, grading, shell), omissions: NO_OMISSIONS };
    } finally {
      await sandbox.call("hiding.hide_again", {}, { dueMs: 0 }).catch(() => {});
    }
  }

  /** With init's files and the services, but with none of the agent's files or servers. */
  async #verifyControl(grading: Grading): Promise<Scores | Crash> {
    const { sandbox, servicePorts, discard } = this.parts;
    const control = await this.#openCopy(true);
    try {
      await this.#copyInto(control, grading);
      await Promise.all(servicePorts.map((port) => listen(control, port, (near) => relayTo(sandbox, port, near))));
      return await this.#verify(control, { ...grading, trajectory: "", log: () => {} });
    } finally {
      await discard(control.close());
    }
  }

  async #inCopy<T>(
    grading: Grading,
    shell: AgentShell | undefined,
    work: (copy: SupervisedSandbox, omissions: Omissions) => Promise<T>,
  ): Promise<T> {
    const waiting = this.#spare;
    this.#spare = undefined;
    const spare = await waiting;
    const copy = spare && !spare.lost.aborted ? spare : await this.#openCopy();
    try {
      return await work(copy, await this.#copyInto(copy, grading, shell));
    } finally {
      await this.parts.discard(copy.close());
    }
  }

  async #openCopy(onlyInit = false): Promise<SupervisedSandbox> {
    const { task, sandbox, openSandbox, discard } = this.parts;
    const copy = await openSandbox(onlyInit ? { network: "none" } : { beside: sandbox.id });
    await prepareCopy(copy, { hidden: task.hiddenFolders, trusted: task.suite.trustedPaths, onlyInit }).catch(
      async (error) => {
        await discard(copy.close());
        throw error;
      },
    );
    return copy;
  }

  #copyInto(copy: SupervisedSandbox, { task }: Grading, shell?: AgentShell): Promise<Omissions> {
    const { sandbox, hostnames, settings, signal } = this.parts;
    const [variables, source] = [shell?.variables ?? {}, verifierOf(task).source?.(task) ?? ""];
    return copyForGrading(sandbox, copy, { hostnames, limit: settings.changesLimit, variables, source, signal });
  }

  async #verify(
    sandbox: SupervisedSandbox,
    { task, trajectory, log }: Grading,
    shell?: AgentShell,
  ): Promise<Scores | Crash> {
    const { hostnames, settings, signal } = this.parts;
    const relay = await openJudgeRelay({ ...this.parts, sandbox });
    const context = { sandbox, shell, trajectory, env: relay.env, hostnames, log, signal };
    try {
      const outcome = await verifierOf(task).verify(task, { ...context, timeoutMs: settings.gradeTimeout * 1000 });
      // Even if the verifier swallowed it.
      if (relay.failure()) throw relay.failure();
      return outcome;
    } catch (error) {
      if (!(error instanceof Wrecked)) throw error;
      const fault = { message: `the verifier crashed: ${error.message}`, file: join(task.dir, task.parts.verifier) };
      return { crash: error.message, abrupt: true, fault };
    } finally {
      await relay.close();
    }
  }
}

function verifierOf(task: TaskDefinition): Verifier {
  return VERIFIERS[task.verifier] as Verifier;
}

function marksOf({ outcome, omissions }: Verified): Marks {
  if (!("crash" in outcome)) return { ...outcome, ...omissions, wrecked: null };
  const { message, ...details } = outcome.fault;
  const unseen = omissions.notCopied.map(({ what, setting }) => `The copy lacks ${what} (${setting}).`);
  throw new ProctorError(message, {
    ...details,
    fix: [details.fix, ...unseen].filter(Boolean).join("\n"),
    exitCode: EXIT.unscored,
  });
}
