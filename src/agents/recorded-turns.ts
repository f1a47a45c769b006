import { ProctorError } from "../core/errors.js";
import type { SampleEvent, SampleId } from "../core/events.js";
import type { ToolCall } from "../core/messages.js";
import type { Command } from "./replay-recording.js";

/** One step of a recorded sample: a reply with what it ran, or one command of an agent that gives no replies. */
export interface RecordedTurn {
  words: string;
  /** As the agent made them, wrong ones too. */
  toolCalls?: ToolCall[];
  /** Its commands stand in its words, as the text protocol has it. */
  isText: boolean;
  commands: Command[];
  /** With it the agent ended its work on the task, or on one step of that. */
  finishes: boolean;
}

const WITHOUT_REPLIES = /^(oracle$|script:|replay:)/;

/** Throws if the agent ran commands that Proctor did not see. */
export function turnsIn(events: SampleEvent[], { agent, index }: SampleId): RecordedTurn[] {
  const isUnseen = (event: SampleEvent): boolean =>
    (event.type === "message" && Boolean(event.isObserved)) ||
    (event.type === "command-started" && (event.kind === "program" || event.kind === "terminal"));
  if (events.some(isUnseen)) {
    const cause = "a command-line agent or a person worked in it, and their commands were not recorded one by one";
    throw new ProctorError(`${index} cannot be rebuilt: ${cause}`, { fix: "Choose a sample of a turn-by-turn agent." });
  }
  const hasReplies = !WITHOUT_REPLIES.test(agent);
  const turns: RecordedTurn[] = [];
  const begin = (turn: Partial<RecordedTurn>): unknown =>
    turns.push({ words: "", isText: false, commands: [], finishes: false, ...turn });
  let sittings = 0;
  for (const event of events) {
    const last = turns.at(-1);
    if (event.type === "phase-started" && event.phase === "agent") {
      if (sittings++ > 0 && !last?.finishes) begin({ finishes: true });
    } else if (event.type === "message" && event.item.role === "agent" && hasReplies) {
      const { content: words, toolCalls } = event.item;
      begin({ words, toolCalls, isText: !toolCalls, finishes: true });
    } else if (event.type === "message" && last && hasReplies) {
      // Only an agent that is to go on gets an answer.
      last.finishes = last.toolCalls?.some(({ name }) => name === "finish") ?? false;
    } else if (event.type === "command-started") {
      if (!hasReplies) begin({});
      turns.at(-1)?.commands.push({ kind: event.kind as Command["kind"], command: event.command, tool: event.tool });
    } else if (event.type === "command-finished") Object.assign(last?.commands.at(-1) ?? {}, { result: event });
  }
  return turns;
}
