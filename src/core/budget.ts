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
  readonly usage: UsageByRole = {};
  #clock: AbortController | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(public limits: Limits = {}) {}

  /** Starts the agent's time, unless it is running already. The signal aborts when it is up. */
  startClock(): AbortSignal {
    if (!this.#clock) {
      const clock = new AbortController();
      const { seconds } = this.limits;
      if (seconds !== undefined) this.#timer = after(seconds * 1000, () => clock.abort(new Error("time is up")));
      this.#clock = clock;
    }
    return this.#clock.signal;
  }

  stopClock(): void {
    clearTimeout(this.#timer);
  }

  spend(role: ModelRole, usage: Usage): void {
    this.usage[role] = addUsage(this.usage[role], usage);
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
