import type { Budget } from "./budget.js";
import type { Emit, SampleId } from "./events.js";
import type { HistoryItem, Tool, ToolCall } from "./messages.js";

export interface AgentOutput {
  status: "normal" | "cancelled" | "agent context limit";
  content: string | null;
  toolCalls?: ToolCall[];
  reasoning?: string;
  /** Why the reply could not be understood, when the agent has given up correcting it. */
  invalid?: string;
}

export interface RespondOptions {
  /** The same object at every turn of one attempt, so it can key a WeakMap of the agent's own state. */
  sample: SampleId;
  tools: Tool[];
  /** Aborts on cancel and when time is up. */
  signal: AbortSignal;
  /** For streamed words (`delta`) and for what a model call used (`model-call`). */
  emit: Emit;
  budget: Budget;
}

export interface Agent {
  name: string;
  respond(history: HistoryItem[], options: RespondOptions): Promise<string | AgentOutput>;
  /** True if it answers with `toolCalls`. Otherwise a folder task teaches it to write commands in its text. */
  usesTools?: boolean;
}
