import type { z } from "zod";
import type { CommandResult } from "../core/events.js";
import type { MessageImage } from "../core/messages.js";
import type { Sandbox } from "../sandbox/types.js";

/** Something that an agent can do in a sample. The table of them is in table.ts. */
export interface SampleTool<Arguments = unknown> {
  /** For the agent. */
  description: string;
  parameters: z.ZodType<Arguments>;
  /**
   * One line for a call, under which it is shown, recorded and replayed.
   * Absent only for a tool that does all through `run` and `say`, which are recorded themselves.
   */
  show?(given: Arguments): string;
  /** What the agent did wrong belongs in the result. Throwing is a fault, and leaves the sample unscored. */
  call(given: Arguments, context: ToolContext): Promise<ToolResult>;
}

export interface ToolContext {
  readonly sandbox: Sandbox;
  /** Aborts on cancel, when time is up, and on a fault. */
  readonly signal: AbortSignal;
  /** Runs a command in the agent's lasting shell. */
  run(command: string): Promise<CommandResult>;
  /** Adds the agent's own words to the trajectory. */
  say(words: string): void;
}

export interface ToolResult {
  /** What the agent is told. */
  content: string;
  images?: MessageImage[];
  failed?: boolean;
  /** The agent's work is over. */
  finished?: boolean;
}
