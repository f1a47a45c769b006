import { EXIT, ProctorError } from "../core/errors.js";

/** A container that was ruined from inside. If the agent was at work, that is a score of 0 and not a fault. */
export class Wrecked extends ProctorError {}

/** A fault that every sample would meet. */
export function engineFault(message: string, fix: string): ProctorError {
  return new ProctorError(message, { fix, fatal: true, exitCode: EXIT.unscored });
}

export function diskFull(): ProctorError {
  return engineFault("the Docker engine's disk is full", "Free some space; `proctor clean` removes stale images.");
}
