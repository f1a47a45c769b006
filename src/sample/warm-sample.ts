import type { Agent } from "../core/agent.js";
import { Budget } from "../core/budget.js";
import type { Emit, SampleActivity, SampleId } from "../core/events.js";
import { AgentSession } from "../core/session.js";
import type { Session } from "../core/task.js";
import { onAbort } from "../core/waiting.js";
import type { SampleEnvironment } from "./environment.js";

/** A sample that is prepared before anyone has asked for it. It leaves no record unless it is taken. */
export class WarmSample {
  readonly environment: SampleEnvironment;
  readonly #prepared: Promise<void>;
  readonly #control = new AbortController();
  readonly #untold: SampleActivity[] = [];
  #emit: Emit = (activity) => void this.#untold.push(activity);
  #hasFailed = false;

  constructor(sample: SampleId, agent: Agent, open: (session: Session) => SampleEnvironment) {
    const emit: Emit = (activity) => this.#emit(activity);
    this.environment = open(new AgentSession(sample, agent, this.#control.signal, new Budget(), emit));
    this.#prepared = this.environment.prepare();
    this.#prepared.catch(() => {
      this.#hasFailed = true;
    });
  }

  /** False once something has gone wrong with it, which a fresh start may not meet. */
  get isSound(): boolean {
    return !this.#hasFailed && !this.environment.signal.aborted;
  }

  /** Tells the session all that has happened so far, and resolves once the agent can begin. */
  take({ emit, signal }: Session): Promise<void> {
    this.#emit = emit;
    for (const activity of this.#untold.splice(0)) emit(activity);
    onAbort(signal, () => this.#control.abort(signal.reason));
    return this.#prepared;
  }

  async drop(): Promise<void> {
    this.#control.abort(new Error("nobody took this sample"));
    await this.#prepared.catch(() => {});
    await this.environment.close();
  }
}
