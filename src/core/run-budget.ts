import { EXIT, ProctorError } from "./errors.js";
import type { Usage } from "./usage.js";

/** What a whole run has spent on models, in every role and in every attempt. */
export class RunBudget {
  #spent = 0;
  #hasUnknownPrice = false;

  constructor(private readonly dollars: number | undefined) {}

  add(usage: Usage | undefined): void {
    this.#spent += usage?.cost ?? 0;
    this.#hasUnknownPrice ||= usage?.cost === null;
  }

  get isSpent(): boolean {
    return this.dollars !== undefined && (this.#hasUnknownPrice || this.#spent >= this.dollars);
  }

  /** Why samples are left. */
  error(): ProctorError {
    return this.#hasUnknownPrice
      ? new ProctorError("--budget cannot be kept, since a model's price is unknown", {
          fix: "Resume the run with --price.",
        })
      : new ProctorError(`the run has spent $${this.#spent.toFixed(2)}, which reaches its budget of $${this.dollars}`, {
          fix: "Resume it with a higher --budget.",
          exitCode: EXIT.unscored,
        });
  }
}
