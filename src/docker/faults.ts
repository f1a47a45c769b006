import { ProctorError } from "../core/errors.js";

/** A container that was ruined from inside. If the agent was at work, that is a score of 0 and not a fault. */
export class Wrecked extends ProctorError {}
