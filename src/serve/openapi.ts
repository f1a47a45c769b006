import * as z from "zod";
import { SCHEMAS } from "./schemas.js";

export interface Operation {
  name: string;
  method: "GET" | "POST" | "DELETE";
  /** With `{name}` for each part that varies. */
  path: string;
  summary: string;
  body?: z.ZodType;
  answer: z.ZodType;
}

const REFUSALS =
  "400: the body is wrong. 401: the token is missing or wrong. 403: a browser made the call. 404: there is no such " +
  "task, sample or tool. 409: the sample has ended. 429: the body is too large, or, with Retry-After, too many " +
  "samples are open. 500: a fault kept the sample from opening. 503: the server is stopping.";

function json(type: z.ZodType, io: "input" | "output"): object {
  const { $schema: _, ...schema } = z.toJSONSchema(type, { io });
  return { content: { "application/json": { schema } } };
}

function operationOf({ name, path, summary, body, answer }: Operation): object {
  const names = [...path.matchAll(/\{(\w+)\}/g)].map(([, part]) => part);
  return {
    operationId: name,
    summary,
    parameters: names.map((part) => ({ name: part, in: "path", required: true, schema: { type: "string" } })),
    ...(body && { requestBody: { required: true, ...json(body, "input") } }),
    responses: {
      200: { description: "Done.", ...json(answer, "input") },
      default: { $ref: "#/components/responses/refusal" },
    },
  };
}

/** What docs/openapi.json holds. */
export function openApiOf(routes: Operation[]): object {
  const paths: Record<string, object> = {};
  for (const route of routes)
    paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operationOf(route) };
  return {
    openapi: "3.1.0",
    info: { title: "proctor serve", version: "1" },
    security: [{ token: [] }],
    paths,
    components: {
      securitySchemes: { token: { type: "http", scheme: "bearer" } },
      responses: { refusal: { description: REFUSALS, ...json(SCHEMAS.error, "output") } },
    },
  };
}
