import type { AgentOutput, Tool, ToolCall } from "../core/agent.js";
import type { SampleStatus } from "../core/task.js";
import { unlessAborted } from "../core/waiting.js";
import type { Desk } from "./desk.js";
import { commandsIn, TEXT_PROTOCOL } from "./text-protocol.js";
import { observationOf } from "./transcript.js";

const MOST_MISTAKES_IN_A_ROW = 3;

const TOOLS: Tool[] = [
  {
    name: "bash",
    description:
      "Runs a command in one lasting bash session: the directory, variables and background jobs carry over. " +
      "It has no standard input and no terminal. Start servers with &.",
    parameters: { type: "object", properties: { command: { type: "string" } }, required: ["command"] },
  },
  {
    name: "finish",
    description: "Ends your work. Call it when the task is done, or when you can do no more.",
    parameters: {
      type: "object",
      properties: { message: { type: "string", description: "Your last words, or your answer." } },
    },
  },
];

/** The conversation with an agent that works turn by turn. */
export class Turns {
  #mistakes = 0;

  constructor(private readonly desk: Desk) {
    const { session, instruction } = desk;
    session.tools = session.agent.usesTools ? TOOLS : [];
    session.inject({
      role: "user",
      content: session.agent.usesTools ? instruction : `${instruction.trimEnd()}\n\n${TEXT_PROTOCOL}`,
    });
  }

  async takeAll(): Promise<SampleStatus> {
    for (;;) {
      const ending = await this.takeOne();
      if (ending) return ending;
    }
  }

  /** Asks the agent once and does what it says. Resolves with a status if that ends its work. */
  async takeOne(): Promise<SampleStatus | undefined> {
    const { session, signal, transcript } = this.desk;
    const reply = await unlessAborted(session.action(), signal);
    if (reply.status === "cancelled") return session.budget.exhausted() ? "task limit reached" : "unknown";
    if (reply.status === "agent context limit") return reply.status;
    transcript.addWords(reply.content ?? "");
    if (reply.invalid) {
      session.emit({
        type: "notice",
        level: "warning",
        text: `The agent's reply was not understood: ${reply.invalid}`,
      });
      return "agent invalid action";
    }
    const ending = await this.#follow(reply);
    return ending ?? (this.#mistakes > MOST_MISTAKES_IN_A_ROW ? "agent invalid action" : undefined);
  }

  async #follow({ toolCalls = [], content }: AgentOutput): Promise<"completed" | undefined> {
    if (toolCalls.length === 0)
      return this.desk.session.agent.usesTools ? "completed" : this.#followText(content ?? "");
    for (const call of toolCalls) {
      if (call.name !== "finish") {
        this.desk.session.inject({ role: "user", content: await this.#answer(call), toolCallId: call.id });
        continue;
      }
      this.desk.transcript.addWords(String(call.arguments?.message ?? ""));
      return "completed";
    }
    return undefined;
  }

  async #answer({ id, name, arguments: given }: ToolCall): Promise<string> {
    if (name === "bash" && typeof given?.command === "string") return this.#run(given.command, id);
    this.#mistakes++;
    return name === "bash"
      ? 'bash needs the argument "command", a string.'
      : `There is no tool "${name}". Use bash or finish.`;
  }

  async #followText(reply: string): Promise<"completed" | undefined> {
    const { session } = this.desk;
    const commands = commandsIn(reply);
    if (commands === "unclosed") {
      this.#mistakes++;
      session.inject({ role: "user", content: "Nothing was run, because a block was not closed with ```." });
      return undefined;
    }
    if (commands.length === 0) return "completed";
    const observations: string[] = [];
    for (const command of commands) observations.push(await this.#run(command));
    session.inject({ role: "user", content: observations.join("\n\n") });
    return undefined;
  }

  async #run(command: string, callId?: string): Promise<string> {
    this.#mistakes = 0;
    return observationOf(await this.desk.runForTurn(command, callId));
  }
}
