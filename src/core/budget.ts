import type { Emit } from "./events.js";
import { addUsage, type ModelRole, totalTokens, type Usage, type UsageByRole } from "./usage.js";
import { after } from "./waiting.js";

/** What the agent may spend on one sample. An absent limit is no limit. */
export interface Limits {
  steps?: number;
  seconds?: number;
  tokens?: number;
  /** US dollars. */
  cost?: number;
}

/** Counts what one sample spends. Only the agent's own usage counts towards the limits. */
export class Budget {
  steps = 0;
  /** Whether a limit has stopped the agent. */
  reached = false;
  readonly usage: UsageByRole = {};
  #clock: AbortController | undefined;
  #timer: NodeJS.Timeout | undefined;
  #deadline = 0;

  constructor(public limits: Limits = {}) {}

  /** Starts the agent's time, unless it is running already. The signal aborts when it is up. */
  startClock(): AbortSignal {
    if (!this.#clock) {
      this.#clock = new AbortController();
      const { seconds } = this.limits;
      if (seconds !== undefined) this.#setDeadline(performance.now() + seconds * 1000);
    }
    return this.#clock.signal;
  }

  /** Gives back time that the agent lost through no fault of its own, such as a provider's outage. */
  extendClock(ms: number): void {
    if (this.#timer) this.#setDeadline(this.#deadline + ms);
  }

  stopClock(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #setDeadline(deadline: number): void {
    clearTimeout(this.#timer);
    this.#deadline = deadline;
    this.#timer = after(Math.max(0, deadline - performance.now()), () => this.#clock?.abort(new Error("time is up")));
  }

  spend(role: ModelRole, usage: Usage): void {
    this.usage[role] = addUsage(this.usage[role], usage);
  }

  /** Says once which limit ended the agent's work. */
  announce(emit: Emit): void {
    if (!this.reached) emit({ type: "notice", level: "info", text: `The agent reached ${this.exhausted()}.` });
    this.reached = true;
  }

  /** The limit that forbids another step, in words, if there is one. */
  exhausted(): string | undefined {
    const { steps, seconds, tokens, cost } = this.limits;
    if (this.#clock?.signal.aborted) return `the time limit of ${seconds} s`;
    if (steps !== undefined && this.steps >= steps) return `the limit of ${steps} steps`;
    if (tokens !== undefined && totalTokens(this.usage.agent) >= tokens) return `the limit of ${tokens} tokens`;
    if (cost !== undefined && (this.usage.agent?.cost ?? 0) >= cost) return `the cost limit of $${cost}`;
    return undefined;
  }
}
