import { z } from "zod";

const extra = z.record(z.string(), z.json()).optional();
const AGENT_ONLY = ["model_name", "reasoning_content", "tool_calls", "metrics"];

const step = z
  .strictObject({
    step_id: z.int(),
    timestamp: z.iso.datetime().optional(),
    source: z.enum(["system", "user", "agent"]),
    model_name: z.string().optional(),
    message: z.string(),
    reasoning_content: z.string().optional(),
    tool_calls: z
      .array(z.strictObject({ tool_call_id: z.string(), function_name: z.string(), arguments: extra.unwrap(), extra }))
      .optional(),
    observation: z
      .strictObject({
        results: z.array(
          z.strictObject({ source_call_id: z.string().optional(), content: z.string().optional(), extra }),
        ),
      })
      .optional(),
    metrics: z
      .strictObject({
        prompt_tokens: z.int(),
        completion_tokens: z.int(),
        cached_tokens: z.int(),
        cost_usd: z.number(),
        extra,
      })
      .partial()
      .optional(),
    llm_call_count: z.int().nonnegative().optional(),
    extra,
  })
  .refine((one) => one.source === "agent" || AGENT_ONLY.every((field) => !(field in one)), "agent fields elsewhere")
  .refine(({ tool_calls = [], observation }) => {
    const ids = new Set(tool_calls.map((call) => call.tool_call_id));
    const answers = (observation?.results ?? []).flatMap((result) => result.source_call_id ?? []);
    return ids.size === tool_calls.length && answers.every((id) => ids.has(id));
  }, "call ids must be unique, and results must name one");

/** The rules of ATIF v1.8 (Harbor's RFC 0001), for the fields that hold text. */
export const atif = z
  .strictObject({
    schema_version: z.literal("ATIF-v1.8"),
    session_id: z.string().optional(),
    trajectory_id: z.string().optional(),
    agent: z.strictObject({ name: z.string(), version: z.string(), model_name: z.string().optional(), extra }),
    steps: z.array(step).min(1),
    notes: z.string().optional(),
    final_metrics: z
      .strictObject({
        total_prompt_tokens: z.int(),
        total_completion_tokens: z.int(),
        total_cached_tokens: z.int(),
        total_cost_usd: z.number(),
        total_steps: z.int(),
        extra,
      })
      .partial()
      .optional(),
    extra,
  })
  .refine(({ steps }) => steps.every(({ step_id }, at) => step_id === at + 1), "steps must count from 1");
