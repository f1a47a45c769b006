import * as z from "zod";
import { SAMPLE_STATUSES } from "../core/values.js";

const score = z.object({ result: z.number(), total: z.number() });
const anyObject = z.record(z.string(), z.unknown());

export const SCHEMAS = {
  tasks: z.object({ tasks: z.array(z.object({ name: z.string() })) }),
  opening: z.object({ task: z.string().describe("A name from GET /tasks.") }),
  opened: z.object({
    id: z.string(),
    instruction: z.string(),
    tools: z.array(
      z.object({ name: z.string(), description: z.string(), parameters: anyObject.describe("A JSON Schema.") }),
    ),
  }),
  arguments: anyObject.describe("As the tool's parameters describe them."),
  toolResult: z.object({
    content: z.string(),
    images: z.array(z.object({ mediaType: z.string(), data: z.base64() })).optional(),
    finished: z.boolean().optional().describe("True once finish has ended the sample."),
  }),
  sample: z
    .looseObject({
      task: z.string(),
      trial: z.int(),
      status: z.enum(SAMPLE_STATUSES),
      score: score.nullable(),
      checkpoints: z.array(score.extend({ title: z.string(), error: z.string().nullable() }).loose()),
      error: z.string().nullable(),
      steps: z.int(),
    })
    .describe("A sample as in `proctor report --json`."),
  nothing: z.object({}),
  description: anyObject,
  error: z.object({ error: z.string() }),
};
