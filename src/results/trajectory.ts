import { createHash } from "node:crypto";
import { type SampleEvent, type SampleRecord, sampleKey } from "../core/events.js";
import type { HistoryItem, Tool, ToolCall } from "../core/messages.js";
import { scoreOf } from "../core/score.js";
import { addUsage, type Usage } from "../core/usage.js";
import type { Json } from "../core/values.js";
import { VERSION } from "../installation.js";
import { mediaTypeOf } from "./pictures.js";
import { historySchema } from "./record-line.js";

type ModelCalls = { model: string; count: number; usage: Usage };

interface Call extends ToolCall {
  /** What a command printed, and how it ended. */
  ran?: { output: string; extra: Json };
  /** What the agent was told of it. */
  answer?: string;
  isTold?: boolean;
  /** Paths in the sample's folder. */
  pictures?: string[];
}

interface Step {
  time: number;
  source: "system" | "user" | "agent";
  message: string;
  reasoning?: string;
  calls: Call[];
  modelCalls?: ModelCalls;
  /** Made for a command that no reply announced. */
  silent?: boolean;
  extra?: Record<string, Json>;
}

const FUNCTION_NAMES = { shell: "bash", script: "script", program: "exec", tool: "tool" } as const;

/** Gathers a sample's events into the Agent Trajectory Interchange Format, v1.8. */
export class Trajectory {
  readonly #steps: Step[] = [];
  #running: { step: Step; call: Call } | undefined;
  /** Calls whose reply has not come yet. */
  #unclaimed: ModelCalls | undefined;

  #tools: Tool[] = [];
  /** That of a command-line agent, which is not Proctor's. */
  #version = VERSION;

  add(event: SampleEvent): void {
    if (event.type === "model-setup") this.#noteSetup(event);
    else if (event.type === "aside") this.#addAside(event);
    else if (event.type === "message" && event.isExample)
      this.#addStep("system", event.item.content, event.time).extra = { example_reply: true };
    else if (event.type === "message") this.#addMessage(event.item, event.time, event.reasoning);
    else if (event.type === "command-started") this.#startCommand(event);
    else if (event.type === "command-finished") this.#finishCommand(event);
    else if (event.type === "model-call" && event.role === "agent") {
      // A command-line agent calls its model while its one command runs.
      const step = this.#running?.step;
      const earlier = step ? step.modelCalls : this.#unclaimed;
      const calls = {
        model: event.model,
        count: (earlier?.count ?? 0) + 1,
        usage: addUsage(earlier?.usage, event.usage),
      };
      if (step) step.modelCalls = calls;
      else this.#unclaimed = calls;
    }
  }

  finish(record: SampleRecord, runId: string): Json {
    const { sample, status, error, usage, history, finishedAt } = record;
    // A task may assign its history instead of injecting it.
    if (this.#steps.length === 0) for (const item of historySchema.parse(history)) this.#addMessage(item, finishedAt);
    if (this.#unclaimed) this.#addStep("agent", "", finishedAt);
    // The format demands a step.
    if (this.#steps.length === 0) this.#addStep("system", "The sample ended before any message.", finishedAt);
    const id = `${runId}-${createHash("sha256").update(sampleKey(sample)).digest("hex").slice(0, 16)}`;
    const model = this.#steps.find(({ modelCalls }) => modelCalls)?.modelCalls?.model;
    const tools = this.#tools.map((tool) => ({ type: "function", function: tool }));
    const totals = Object.entries(metricsOf(usage.agent) ?? {}).map(([name, value]) => [`total_${name}`, value]);
    return {
      schema_version: "ATIF-v1.8",
      session_id: id,
      trajectory_id: id,
      agent: {
        name: sample.agent,
        version: this.#version,
        model_name: model,
        tool_definitions: tools.length > 0 ? tools : undefined,
      },
      steps: this.#steps.map(toAtifStep),
      final_metrics: { ...Object.fromEntries(totals), total_steps: this.#steps.length },
      extra: { run: runId, ...sample, status, error, score: scoreOf(record) },
    };
  }

  #noteSetup({ system, tools, version, time }: SampleEvent & { type: "model-setup" }): void {
    this.#tools = [...new Map([...this.#tools, ...tools].map((tool) => [tool.name, tool])).values()];
    this.#version = version ?? this.#version;
    if (!system || this.#steps.some(({ source, message }) => source === "system" && message === system)) return;
    this.#steps.unshift({ time: this.#steps[0]?.time ?? time, source: "system", message: system, calls: [] });
  }

  #addAside({ kind, text, explanation, time }: SampleEvent & { type: "aside" }): void {
    this.#addStep("agent", text, time).extra = { [kind]: true };
    const replaces = { context_management: { type: "compaction", boundary: "replace" } };
    this.#addStep("system", explanation, time).extra = kind === "compaction" ? replaces : undefined;
  }

  #addMessage(item: HistoryItem, time: number, reasoning?: string): void {
    const { role, content, toolCalls = [], toolCallId, images } = item;
    const asked = this.#steps.findLast(({ source }) => source === "agent")?.calls ?? [];
    const answered = asked.find(({ id, answer }) => id === toolCallId && answer === undefined);
    // Under the text protocol the next message only repeats what the reply's commands printed.
    const last = this.#steps.at(-1);
    const unannounced =
      last && !last.silent && !last.calls[0]?.isTold ? last.calls.filter(({ id, ran }) => !id && ran) : [];
    if (role === "agent") {
      Object.assign(this.#addStep(role, content, time), { reasoning, calls: toolCalls.map((call) => ({ ...call })) });
    } else if (answered && toolCallId !== undefined) {
      Object.assign(answered, { answer: content, pictures: images?.flatMap(({ path }) => path ?? []) });
    } else if (unannounced.length > 0)
      Object.assign(unannounced[0] as Call, unannounced.length === 1 && { answer: content }, { isTold: true });
    else this.#addStep(role, content, time);
  }

  #startCommand({ command, kind, callId, tool, time }: SampleEvent & { type: "command-started" }): void {
    // What a person types in a held sample's shell is not the agent's work.
    if (kind === "terminal") return;
    const last = this.#steps.at(-1);
    const step = last?.source === "agent" && !last.silent ? last : this.#addStep("agent", "", time);
    if (step !== last) step.silent = true;
    const announced = step.calls.find(({ id, ran }) => id === callId && !ran);
    const call = announced ?? { id: callId ?? "", name: FUNCTION_NAMES[kind], arguments: { command }, ...tool };
    if (!announced) step.calls.push(call);
    this.#running = { step, call };
  }

  #finishCommand({ output, exitCode, timedOut, ms, pictures }: SampleEvent & { type: "command-finished" }): void {
    const extra = { exit_code: exitCode, timed_out: timedOut, duration_ms: ms };
    if (this.#running) Object.assign(this.#running.call, { ran: { output, extra }, pictures });
    this.#running = undefined;
  }

  #addStep(source: Step["source"], message: string, time: number): Step {
    const step: Step = { time, source, message, calls: [] };
    if (source === "agent") [step.modelCalls, this.#unclaimed] = [this.#unclaimed, undefined];
    this.#steps.push(step);
    return step;
  }
}

function toAtifStep({ time, source, message, reasoning, calls, modelCalls, silent, extra }: Step, at: number): Json {
  // Agents omit and repeat ids, which the format forbids.
  const isUsable = (id: string): boolean => Boolean(id) && calls.filter((call) => call.id === id).length === 1;
  const named = calls.map((call, place) => ({
    ...call,
    id: isUsable(call.id) ? String(call.id) : `proctor-${at + 1}-${place + 1}`,
  }));
  const toolCalls = named.map((call) => ({
    tool_call_id: call.id,
    function_name: String(call.name),
    arguments: { ...call.arguments },
  }));
  const results = named
    .map((call) => ({ source_call_id: call.id, content: contentOf(call), extra: call.ran?.extra }))
    .filter(({ content }) => content !== undefined);
  return {
    step_id: at + 1,
    timestamp: new Date(time).toISOString(),
    source,
    model_name: modelCalls?.model,
    message,
    reasoning_content: reasoning,
    tool_calls: toolCalls.length > 0 ? toolCalls : undefined,
    observation: results.length > 0 ? { results } : undefined,
    metrics: metricsOf(modelCalls?.usage),
    llm_call_count: modelCalls?.count ?? (silent ? 0 : undefined),
    extra,
  };
}

function contentOf({ answer, ran, pictures = [] }: Call): Json | undefined {
  const text = answer ?? ran?.output;
  const images = pictures.map((path) => ({ type: "image", source: { media_type: mediaTypeOf(path), path } }));
  return images.length > 0 ? [{ type: "text", text }, ...images] : text;
}

/** An unknown cost is left out, since 0 would be a claim. */
function metricsOf(usage: Usage | undefined): Record<string, number | undefined> | undefined {
  return (
    usage && {
      prompt_tokens: Math.round(usage.inputTokens || 0),
      completion_tokens: Math.round(usage.outputTokens || 0),
      cached_tokens: Math.round(usage.cachedTokens || 0),
      cost_usd: usage.cost ?? undefined,
    }
  );
}
