import { join } from "node:path";
import { describeError, EXIT, ProctorError } from "../core/errors.js";
import type { SampleId } from "../core/events.js";
import { inPhase } from "../core/phase.js";
import type { ExamResult } from "../core/score.js";
import type { Session } from "../core/task.js";
import { onAbort, unlessAborted } from "../core/waiting.js";
import type { TaskDefinition } from "../formats/format.js";
import { readAgentShell } from "../grading/agent-shell.js";
import { Grader, type Grading } from "../grading/grader.js";
import type { Marks } from "../grading/marks.js";
import { type RunningNpcs, startNpcs } from "../npc/start-npcs.js";
import { Wrecked } from "../sandbox/faults.js";
import type { Image, SupervisedSandbox, Terminal } from "../sandbox/types.js";
import type { RunningServices, ServicePlan } from "../services/plan.js";
import type { Settings } from "../settings/table.js";
import { admit } from "./admission.js";
import { CommandRecorder } from "./command-recorder.js";
import { worksInContainer } from "./container-agent.js";
import type { HeldSample } from "./held-sample.js";
import { RecordedTerminal } from "./recorded-terminal.js";
import { hostnamesOf, type SandboxPool } from "./sandbox-pool.js";
import { runSetUp } from "./set-up.js";
import { Transcript } from "./transcript.js";

export interface EnvironmentParts {
  task: TaskDefinition;
  session: Session;
  settings: Settings;
  pool: SandboxPool;
  /** A container that was started ahead for this very sample. */
  spare?: Promise<SupervisedSandbox | undefined>;
  onImage?(image: Image): void;
}

/** One sample's container, with its services and colleagues. */
export class SampleEnvironment implements HeldSample {
  readonly id: SampleId;
  readonly task: TaskDefinition;
  failure: string | undefined;
  readonly #transcript = new Transcript();
  /** Aborts on cancel, when the container is lost and when an NPC fails. */
  readonly #control = new AbortController();
  readonly #stopListening: () => void;
  #plan: ServicePlan | undefined;
  #sandbox: SupervisedSandbox | undefined;
  #services: RunningServices | undefined;
  #npcs: RunningNpcs | undefined;
  #grader: Grader | undefined;
  #touched = false;
  #lastGrading: Promise<unknown> = Promise.resolve();

  constructor(private readonly parts: EnvironmentParts) {
    this.id = parts.session.sample;
    this.task = parts.task;
    const { signal } = parts.session;
    this.#stopListening = onAbort(signal, () => this.#control.abort(signal.reason));
  }

  get signal(): AbortSignal {
    return this.#control.signal;
  }

  get isOpen(): boolean {
    return this.#sandbox !== undefined && !this.#sandbox.lost.aborted;
  }

  /** All that comes before the agent. */
  async prepare(): Promise<void> {
    const { task, session, settings, pool, onImage } = this.parts;
    const { emit, agent } = session;
    const { signal } = this;
    const setup = worksInContainer(agent) ? agent.setup : undefined;

    const plan = await inPhase(emit, "validate", async () => admit(task, settings, agent));
    this.#plan = plan;
    const image = await inPhase(emit, "build", (onOutput) => pool.image(task, setup, { onOutput, signal }));
    onImage?.(image);
    const sandbox = await inPhase(emit, "start", () => this.#start(image));
    const context = { task, sandbox, settings, emit, signal };
    if (task.dependencies.length > 0) {
      const engine = await pool.engine();
      this.#services = await inPhase(emit, "services", () => plan.start({ ...context, engine }));
    }
    const servicePorts = this.#services ? (await sandbox.call<{ ports: number[] }>("ports.listening")).ports : [];
    const steps = (await task.format.setUp?.(task, sandbox)) ?? [];
    await runSetUp("pre-init", steps, context);
    if (task.scenarios.length > 0) {
      const onFault = (error: Error): void => this.#control.abort(error);
      this.#npcs = await inPhase(emit, "npcs", () => startNpcs({ ...context, onFault }));
    }
    await runSetUp("populate", steps, context);
    await runSetUp("post-init", steps, context);
    await sandbox.call("hiding.hide", { paths: task.hiddenFolders }, { dueMs: settings.initTimeout * 1000 });
    if (!(await readAgentShell(sandbox))) throw unfitImage(task);
    this.#grader = new Grader({
      ...context,
      hostnames: hostnamesOf(task, settings),
      servicePorts,
      assertServicesHealthy: async () => this.#services?.assertHealthy(signal),
      openSandbox: (network) => pool.openSandbox(task, image, network),
      discard: (removal) => pool.discard(removal),
    });
  }

  recorder(signal: AbortSignal, session: Session = this.parts.session): CommandRecorder {
    const { task, settings } = this.parts;
    const sandbox = this.#prepared(this.#grader && this.#sandbox);
    return new CommandRecorder({
      task,
      session,
      settings,
      sandbox,
      signal,
      transcript: this.#transcript,
      onTouch: () => this.touch(),
    });
  }

  /** From now on the container is not trusted, and is graded as a copy. */
  touch(): void {
    this.#touched = true;
    this.#grader?.warmUp();
  }

  /** Whether this is the agent's ruin of its own container, rather than a fault. */
  isWreck(error: unknown): boolean {
    return this.#touched && (error instanceof Wrecked || this.#sandbox?.lost.reason instanceof Wrecked);
  }

  grade(task = this.task, mode?: Settings["grading"]): Promise<ExamResult> {
    return this.#gradeInTurn(task, (grader, grading) =>
      grader.grade({ ...grading, mode }).finally(() => this.isOpen && grader.warmUp()),
    );
  }

  /** The container need not be fit for another grading afterwards. */
  gradeForTheLastTime(): Promise<ExamResult> {
    return this.#gradeInTurn(this.task, (grader, grading) =>
      this.#touched ? grader.grade(grading) : grader.gradeUntouched(grading),
    );
  }

  async terminal(size: { columns: number; rows: number }): Promise<Terminal> {
    this.touch();
    const terminal = new RecordedTerminal(await this.#prepared(this.#sandbox).terminal(size), this.parts.session.emit);
    this.#transcript.addTerminal(() => terminal.text());
    return terminal;
  }

  serviceNames(): string[] {
    return this.#services?.names ?? [];
  }

  serviceLogs(name: string): string {
    return this.#services?.logs(name) ?? "";
  }

  npcNames(): string[] {
    return this.#npcs?.names ?? [];
  }

  async messageNpc(name: string, text: string): Promise<void> {
    await this.#prepared(this.#npcs).message(name, text);
  }

  noteFailure(error: unknown): void {
    this.failure = describeError(error);
  }

  /** The engine finishes the removal while the next sample runs. */
  async close(): Promise<void> {
    const { pool, spare, session } = this.parts;
    this.#stopListening();
    const remove = async (): Promise<void> => {
      await this.#npcs?.stop().catch(() => {});
      // Podman keeps a container for as long as others share its network.
      const neighbours = Promise.allSettled([this.#services?.stop(), this.#grader?.close()]);
      // The next sample may reset a shared service at once, so this one must have lost its way there.
      if (this.#plan?.resources.length) await neighbours;
      await pool.discard(neighbours.then(async () => Promise.all([this.#sandbox?.close(), (await spare)?.close()])));
    };
    await (this.#sandbox ? inPhase(session.emit, "remove", remove) : remove());
  }

  async #start(image: Image): Promise<SupervisedSandbox> {
    const { task, pool } = this.parts;
    const spare = await unlessAborted(Promise.resolve(this.parts.spare), this.signal);
    const sandbox = spare && !spare.lost.aborted ? spare : await pool.openSandbox(task, image, { signal: this.signal });
    onAbort(sandbox.lost, () => this.#control.abort(sandbox.lost.reason));
    this.#sandbox = sandbox;
    return sandbox;
  }

  #gradeInTurn(task: TaskDefinition, mark: (grader: Grader, grading: Grading) => Promise<Marks>): Promise<ExamResult> {
    const graded = this.#lastGrading.then(() =>
      inPhase(this.parts.session.emit, "grade", async (log) => {
        const grader = this.#prepared(this.#grader);
        await this.#npcs?.settle(this.signal).catch((error) => this.isWreck(error) || Promise.reject(error));
        return mark(grader, { task, trajectory: this.#transcript.text(), log });
      }),
    );
    this.#lastGrading = graded.catch(() => {});
    return graded.then((marks) => ({ ...marks, services: task.dependencies, npcs: this.#npcs?.mode ?? null }));
  }

  #prepared<Part>(part: Part | undefined): Part {
    if (part) return part;
    throw new ProctorError("the sample did not get that far", { fix: "Mend what stopped it, then start it again." });
  }
}

/** Found before the agent begins, so that it is never blamed for it. */
function unfitImage({ dir, parts }: TaskDefinition): ProctorError {
  return new ProctorError("the task's container cannot run bash, and the agent has not begun", {
    file: join(dir, parts.image ?? ""),
    fix: "Install bash in the image, and see that no init script removes it.",
    exitCode: EXIT.unscored,
    permanent: true,
  });
}
