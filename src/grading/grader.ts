import { join } from "node:path";
import { describeError, EXIT, messageOf, ProctorError } from "../core/errors.js";
import type { Emit } from "../core/events.js";
import type { Log } from "../core/phase.js";
import type { GradingPlace } from "../core/score.js";
import type { TaskDefinition } from "../formats/format.js";
import { openJudgeRelay } from "../models/judge-relay.js";
import { Wrecked } from "../sandbox/faults.js";
import { writeTree } from "../sandbox/file-tree.js";
import { listen, relayTo } from "../sandbox/tunnel.js";
import type { SupervisedSandbox } from "../sandbox/types.js";
import type { Settings } from "../settings/table.js";
import { type AgentShell, readAgentShell } from "./agent-shell.js";
import type { Collected } from "./artifacts.js";
import { copyForGrading, type Omissions, prepareCopy } from "./grading-copy.js";
import { answerFromLiveContainer } from "./live-container.js";
import { audited, type Marks, NO_OMISSIONS, wreckedMarks } from "./marks.js";
import { VERIFIERS } from "./table.js";
import type { Crash, Scores, Verifier, VerifierContext } from "./verifier.js";

/** A container in which a verifier can run. */
export type VerifierPlace = Pick<VerifierContext, "sandbox" | "user" | "env">;

interface GraderParts {
  task: TaskDefinition;
  /** The user and the network's variables, as they are now. */
  place(): VerifierPlace;
  collect(grading: Grading): Promise<Collected[]>;
  /** Starts a task's `verifierPlace`, and removes it after the work. */
  inPlaceApart<T>(place: TaskDefinition, log: Log, work: (place: VerifierPlace) => Promise<T>): Promise<T>;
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
  timeoutMs: number;
  log: Log;
  /** Default: the sample's. */
  emit?: Emit;
}

type Verified = { outcome: Scores | Crash; omissions: Omissions };

/** Decides where the task's verifier runs, and whose fault it is when that gives no score. */
export class Grader {
  #spare: Promise<SupervisedSandbox | undefined> | undefined;

  constructor(private readonly parts: GraderParts) {}

  /** Starts the next grading container now, so that no one has to wait for it later. */
  warmUp(): void {
    if (this.#modeOf(this.parts) !== "shared" && !this.parts.task.verifierPlace)
      this.#spare ??= this.#openCopy().catch(() => undefined);
  }

  async close(): Promise<void> {
    await (await this.#spare)?.close();
  }

  /** Only for a container in which nothing of the agent's ever ran, and which will not be graded again. */
  async gradeUntouched(grading: Grading): Promise<Marks> {
    const mode = this.#modeOf(grading);
    if (mode === "both" || grading.task.verifierPlace) return this.grade(grading);
    await this.parts.collect(grading);
    await this.parts.assertServicesHealthy();
    await this.parts.sandbox.call("hiding.put_back", {}, { dueMs: 0 });
    const outcome = await this.#verify(this.parts.sandbox, grading);
    await this.parts.assertServicesHealthy();
    return { ...marksOf({ outcome, omissions: NO_OMISSIONS }), grading: mode };
  }

  /** On a copy, and with no file saved. The collect hooks run only for a verifier that sees nothing without them. */
  gradeUnseen(given: Grading): Promise<Marks> {
    const emit: Emit = (activity) => void (activity.type !== "file" && this.parts.emit(activity));
    const grading = { ...given, emit };
    return grading.task.verifierPlace ? this.grade(grading) : this.#gradeIn("isolated", grading);
  }

  async grade(grading: Grading): Promise<Marks> {
    const mode = this.#modeOf(grading);
    const { verifierPlace } = grading.task;
    const artifacts = await this.parts
      .collect(grading)
      .catch((error) => (this.#isWrecked(error) ? [] : Promise.reject(error)));
    if (verifierPlace)
      return this.#gradeIn("isolated", grading, () => this.#markApart(verifierPlace, artifacts, grading));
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

  async #gradeIn(place: GradingPlace, grading: Grading, mark = () => this.#mark(place, grading)): Promise<Marks> {
    try {
      this.parts.signal.throwIfAborted();
      await this.parts.assertServicesHealthy();
      return { ...(await mark()), grading: place };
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

  /** In a container of the verifier's own, which gets the artifacts and nothing else of the agent's. */
  #markApart(place: TaskDefinition, artifacts: Collected[], grading: Grading): Promise<Marks> {
    return this.parts.inPlaceApart(place, grading.log, async (apart) => {
      for (const { source, tree } of artifacts) {
        const details = { file: grading.task.dir, fix: "Leave out the bulk with exclude.", exitCode: EXIT.unscored };
        if (!tree) throw new ProctorError(`the artifact ${source} is too large to reach the verifier`, details);
        await writeTree(apart.sandbox, source, tree);
      }
      return marksOf({
        outcome: await this.#verify(apart.sandbox, grading, undefined, apart),
        omissions: NO_OMISSIONS,
      });
    });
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
    await prepareCopy(copy, {
      hidden: [...task.hiddenFolders, ...(task.guardedFolders ?? [])],
      trusted: task.suite.trustedPaths,
      onlyInit,
    }).catch(async (error) => {
      await discard(copy.close());
      throw error;
    });
    return copy;
  }

  #copyInto(copy: SupervisedSandbox, { task }: Grading, shell?: AgentShell): Promise<Omissions> {
    const { sandbox, hostnames, settings, signal } = this.parts;
    const [variables, source] = [shell?.variables ?? {}, verifierOf(task).source?.(task) ?? ""];
    return copyForGrading(sandbox, copy, { hostnames, limit: settings.changesLimit, variables, source, signal });
  }

  async #verify(
    sandbox: SupervisedSandbox,
    { task, trajectory, timeoutMs, log, emit = this.parts.emit }: Grading,
    shell?: AgentShell,
    { user, env }: VerifierPlace = this.parts.place(),
  ): Promise<Scores | Crash> {
    const { hostnames, signal } = this.parts;
    const verifier = verifierOf(task);
    const relay = verifier.usesJudge ? await openJudgeRelay({ ...this.parts, sandbox }) : undefined;
    const context = { sandbox, shell, trajectory, env: { ...env, ...relay?.env }, user, hostnames, timeoutMs };
    try {
      const outcome = await verifier.verify(task, { ...context, emit, log, signal });
      // Even if the verifier swallowed it.
      if (relay?.failure()) throw relay.failure();
      return outcome;
    } catch (error) {
      if (!(error instanceof Wrecked)) throw error;
      const fault = { message: `the verifier crashed: ${error.message}`, file: join(task.dir, task.parts.verifier) };
      return { crash: error.message, abrupt: true, fault };
    } finally {
      await relay?.close();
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
