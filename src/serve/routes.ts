import type { ToolCall } from "../core/messages.js";
import { Refusal } from "../models/relay-server.js";
import { sampleJson } from "../results/report/json.js";
import { Toolset } from "../tools/toolset.js";
import { type Operation, openApiOf } from "./openapi.js";
import type { OutsideSample } from "./outside-sample.js";
import type { SampleRegister } from "./sample-register.js";
import { SCHEMAS } from "./schemas.js";

export interface Request {
  register: SampleRegister;
  path: Record<string, string>;
  body: unknown;
  /** Aborts when the client hangs up. */
  signal: AbortSignal;
}

export interface Route extends Operation {
  handle(request: Request): unknown;
}

function onSample(work: (sample: OutsideSample, request: Request) => Promise<unknown>): Route["handle"] {
  return (request) => request.register.using(request.path.id ?? "", (sample) => work(sample, request));
}

const callTool = onSample(async (sample, { path: { name = "" }, body }) => {
  const call = { name, arguments: body as ToolCall["arguments"] };
  const tools = new Toolset({ tools: sample.tools.map((tool) => tool.name) });
  const checked = tools.check(call);
  if (typeof checked === "string") throw new Refusal(tools.has(name) ? 400 : 404, checked);
  const { content, images, finished } = await sample.call(call);
  return { content, images: images?.map(({ mediaType, data }) => ({ mediaType, data })), finished };
});

/** The server and its OpenAPI description both come from here. */
export const ROUTES: Route[] = [
  {
    name: "listTasks",
    method: "GET",
    path: "/tasks",
    summary: "Lists the tasks.",
    answer: SCHEMAS.tasks,
    handle: ({ register }) => ({ tasks: register.taskNames.map((name) => ({ name })) }),
  },
  {
    name: "openSample",
    method: "POST",
    path: "/samples",
    summary: "Opens a fresh sample of a task, with its services and NPCs.",
    body: SCHEMAS.opening,
    answer: SCHEMAS.opened,
    async handle({ register, body, signal }) {
      const { id, instruction, tools } = await register.open((body as { task: string }).task, signal);
      return { id, instruction, tools };
    },
  },
  {
    name: "callTool",
    method: "POST",
    path: "/samples/{id}/tools/{name}",
    summary: "Calls a tool. That is one step.",
    body: SCHEMAS.arguments,
    answer: SCHEMAS.toolResult,
    handle: callTool,
  },
  {
    name: "gradeSample",
    method: "POST",
    path: "/samples/{id}/grade",
    summary: "Grades a copy of the sample, which stays open.",
    answer: SCHEMAS.sample,
    handle: onSample(async (sample) => sampleJson(await sample.grade())),
  },
  {
    name: "finishSample",
    method: "POST",
    path: "/samples/{id}/finish",
    summary: "Grades the sample, stores it and removes its containers. A repeated call gets the same answer.",
    answer: SCHEMAS.sample,
    handle: onSample(async (sample) => sampleJson(await sample.finish())),
  },
  {
    name: "dropSample",
    method: "DELETE",
    path: "/samples/{id}",
    summary: "Removes the sample. Unless it has finished, it is stored as unscored.",
    answer: SCHEMAS.nothing,
    handle: ({ register, path }) => register.drop(path.id ?? "").then(() => ({})),
  },
  {
    name: "describe",
    method: "GET",
    path: "/openapi.json",
    summary: "This description.",
    answer: SCHEMAS.description,
    handle: () => openApiOf(ROUTES),
  },
];
