import { oracleAgent, solutionOf } from "../agents/oracle.js";
import type { RecordedTurn } from "../agents/recorded-turns.js";
import { repeat } from "../agents/replay.js";
import type { Agent } from "../core/agent.js";
import { Budget } from "../core/budget.js";
import type { Emit, Listener } from "../core/events.js";
import { maskedEvent } from "../core/masked-events.js";
import { AgentSession } from "../core/session.js";
import type { TaskDefinition } from "../formats/format.js";
import { checkModelSettings } from "../models/model.js";
import { runInContainer } from "../sample/agent-phase.js";
import type { CommandRecorder } from "../sample/command-recorder.js";
import { type ContainerAgent, worksInContainer } from "../sample/container-agent.js";
import { type EnvironmentParts, SampleEnvironment } from "../sample/environment.js";
import type { HeldSample } from "../sample/held-sample.js";
import { SandboxPool } from "../sample/sandbox-pool.js";
import { Turns } from "../sample/turns.js";
import { resolveSettings } from "../settings/resolve.js";
import type { GivenSettings } from "../settings/table.js";
import { readText } from "../suite/text.js";

/** A sample held open for its author. */
export interface Workbench extends HeldSample {
  /** Pass the task as read anew to run an edited solution. Each further call goes on to the task's next step. */
  runSolution(task?: TaskDefinition): Promise<void>;
  /** Does again what was done in these steps of a recorded sample. */
  repeat(steps: RecordedTurn[]): Promise<void>;
  /** One turn. An agent that works in the container itself does all of its work. */
  step(agent: Agent): Promise<"acted" | "finished">;
  close(): Promise<void>;
}

class OpenWorkbench extends SampleEnvironment implements Workbench {
  readonly #conversations = new Map<string, Turns>();
  #hasSolved = false;

  constructor(private readonly own: EnvironmentParts) {
    super(own);
  }

  async runSolution(task = this.task): Promise<void> {
    if (this.#hasSolved) await this.nextStep();
    const step = this.stepOf(task);
    await this.recorder(this.signal, { task: step }).runScript(solutionOf(step));
    this.#hasSolved = true;
  }

  async repeat(steps: RecordedTurn[]): Promise<void> {
    for (const { commands, finishes } of steps) {
      for (const command of commands) await repeat(this.recorder(this.signal), command);
      if (!finishes) continue;
      await this.grade();
      await this.nextStep();
    }
  }

  async step(agent: Agent): Promise<"acted" | "finished"> {
    const { sample, signal, emit } = this.own.session;
    const newRecorder = (): CommandRecorder =>
      this.recorder(this.signal, { session: new AgentSession(sample, agent, signal, new Budget(), emit) });
    if (worksInContainer(agent)) {
      agent.check?.(this.task);
      await runInContainer(agent, newRecorder());
      return "finished";
    }
    const turns = this.#conversations.get(agent.name) ?? new Turns(newRecorder());
    this.#conversations.set(agent.name, turns);
    if (!(await turns.takeOne())) return "acted";
    this.#conversations.delete(agent.name);
    return "finished";
  }

  override async close(): Promise<void> {
    await super.close();
    await this.own.pool.close();
  }
}

/** Builds, starts and runs init, with the usual events. If init fails, it resolves with the container as it was left. */
export async function openWorkbench(
  task: TaskDefinition,
  flags: GivenSettings,
  { onEvent, signal }: { onEvent: Listener; signal: AbortSignal },
): Promise<Workbench> {
  const settings = resolveSettings(flags, task.suite.settings);
  checkModelSettings(settings);
  const sample = { agent: "debug", task: task.suite.name, index: task.name, trial: 1 };
  const emit: Emit = (activity) => onEvent(maskedEvent({ ...activity, time: Date.now(), sample }));
  const setup = settings.agentSetup === undefined ? undefined : readText(settings.agentSetup);
  const session = new AgentSession(
    sample,
    { ...oracleAgent, check: undefined, setup } as ContainerAgent,
    signal,
    new Budget(),
    emit,
  );
  const workbench = new OpenWorkbench({ task, session, settings, pool: new SandboxPool(settings) });
  onEvent({ type: "sample-started", time: Date.now(), sample, attempt: 1 });
  try {
    await workbench.prepare();
    workbench.touch();
  } catch (error) {
    workbench.noteFailure(error);
    if (workbench.isOpen && !signal.aborted) return workbench;
    await workbench.close();
    throw error;
  }
  return workbench;
}
