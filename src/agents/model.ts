import type { Agent, AgentOutput, RespondOptions } from "../core/agent.js";
import { ProctorError } from "../core/errors.js";
import type { SampleId } from "../core/events.js";
import type { HistoryItem, Tool } from "../core/messages.js";
import { ModelError } from "../models/faults.js";
import { resolveModel } from "../models/model.js";
import { requirePrice } from "../models/prices.js";
import type { Model, ModelRequest } from "../models/types.js";
import type { Settings } from "../settings/table.js";
import { Conversation, messageOfReply } from "./model-conversation.js";
import { checkReply } from "./model-reply.js";

/** How many replies in a row may be malformed, the last included. */
const MALFORMED_REPLIES = 3;
const FULL_CONTEXT: AgentOutput = { status: "agent context limit", content: null };

const SHELL_PROMPT = `You are working alone on a task, in a Linux shell that you drive with the bash tool.
Nobody reads your replies or answers questions in them, so keep going until the task is done.
Look before you change things, read what each command prints, and check your work at the end.
Commands get no input: avoid editors, pagers and prompts, and start servers in the background.
Call finish when the task is done, or when you are sure that it cannot be done.`;

/** The built-in agent: PROVIDER/NAME answers each turn of any Task, with the tools that the Task offers. */
export function modelAgent(spec: string, settings: Settings): Agent {
  const model = resolveModel(spec, settings);
  requirePrice(model, settings.maxCost);
  const conversations = new WeakMap<SampleId, Conversation>();
  return {
    name: `model:${spec}`,
    usesTools: !settings.textProtocol,
    async respond(history: HistoryItem[], options: RespondOptions): Promise<AgentOutput> {
      requirePrice(model, options.budget.limits.cost);
      const conversation = conversations.get(options.sample) ?? new Conversation();
      conversations.set(options.sample, conversation);
      conversation.follow(history);
      try {
        return await takeTurn(model, conversation, settings, options);
      } catch (error) {
        if (!(error instanceof ModelError)) throw error;
        // The settings are the same for every sample.
        if (error.fault.kind === "setting") throw new ProctorError(error.message, { ...error.details, fatal: true });
        if (error.fault.kind !== "context") throw error;
        options.emit({ type: "notice", level: "info", text: `The context is full: ${error.fault.message}` });
        return FULL_CONTEXT;
      }
    },
  };
}

async function takeTurn(
  model: Model,
  conversation: Conversation,
  settings: Settings,
  { emit, signal, budget, tools: offered }: RespondOptions,
): Promise<AgentOutput> {
  const tools = settings.textProtocol ? [] : offered;
  const turn: ModelRequest["messages"] = [];
  for (let replies = 1; ; replies++) {
    const request = { ...requestOf(tools, settings), messages: [...conversation.messages(), ...turn] };
    const reply = await model.complete(request, { role: "agent", emit, signal, budget, live: true });
    if (reply.finish.raw === "model_context_window_exceeded") return FULL_CONTEXT;
    if (reply.finish.unified === "content-filter") {
      emit({ type: "notice", level: "warning", text: `${model.name} declined to answer (${reply.finish.raw}).` });
    }
    const { toolCalls, mistake } = checkReply(reply, tools);
    turn.push(messageOfReply(reply));
    const output: AgentOutput = { status: "normal", content: reply.text, reasoning: reply.reasoning || undefined };
    if (!mistake) {
      conversation.addOwn({ role: "agent", content: reply.text, toolCalls }, turn);
      return toolCalls.length ? { ...output, toolCalls } : output;
    }
    emit({
      type: "notice",
      level: "warning",
      text: `Malformed reply ${replies} of ${MALFORMED_REPLIES}: ${mistake.summary}`,
    });
    if (replies === MALFORMED_REPLIES) return { ...output, invalid: mistake.summary };
    emit({ type: "delta", kind: "restart", text: "" });
    if (budget.exhausted()) return { status: "cancelled", content: null };
    turn.push(mistake.explanation);
  }
}

function requestOf(tools: Tool[], settings: Settings): Omit<ModelRequest, "messages"> {
  const { temperature, topP, maxOutputTokens, reasoningEffort: effort } = settings;
  const functions = tools.map(({ parameters, ...tool }) => ({
    type: "function" as const,
    ...tool,
    inputSchema: parameters,
  }));
  // Any other Task is asked in its own words alone, so that scores compare with other harnesses.
  const inShell = ["bash", "finish"].every((name) => tools.some((tool) => tool.name === name));
  return {
    system: inShell ? SHELL_PROMPT : undefined,
    options: { temperature, topP, maxOutputTokens, tools: functions.length ? functions : undefined },
    effort,
    cache: true,
  };
}
