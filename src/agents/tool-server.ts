import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { McpServer } from "../formats/requests.js";
import { type Exchange, openRelayServer, readJson } from "../models/relay-server.js";
import type { AgentWorkspace } from "../sample/container-agent.js";
import type { McpOffer } from "../tools/mcp.js";
import type { ToolResult } from "../tools/tool.js";
import { Toolset } from "../tools/toolset.js";

/** A command-line agent has a shell, and its own way to finish. */
const ITS_OWN = ["bash", "finish"];

export interface ToolServer {
  /** Empty if --tools names nothing that the agent lacks. */
  servers: McpServer[];
  /** Throws the fault that a tool met, if one did. */
  close(): Promise<void>;
}

/** Offers the sample's tools to a command-line agent, as an MCP server on its container's loopback. */
export async function openToolServer(workspace: AgentWorkspace, isWatched: boolean): Promise<ToolServer> {
  const toolset = new Toolset(workspace.settings);
  const tools = toolset.definitions().filter(({ name }) => !ITS_OWN.includes(name));
  if (tools.length === 0) return { servers: [], close: async () => {} };
  let [last, fault]: [Promise<unknown>, unknown] = [Promise.resolve(), undefined];
  const call: McpOffer["call"] = (asked) => {
    const checked = ITS_OWN.includes(asked.name) ? `There is no tool "${asked.name}".` : toolset.check(asked);
    if (typeof checked === "string") return Promise.resolve({ content: checked, failed: true });
    // There is one browser, so calls take turns.
    const result: Promise<ToolResult> = last.then(() => workspace.runToolForProgram(checked, isWatched));
    last = result.catch((error) => {
      fault ??= error;
    });
    return result;
  };
  const [{ createMcpHandler }, { mcpServerOf }] = await Promise.all([
    import("@modelcontextprotocol/server"),
    import("../tools/mcp.js"),
  ]);
  const handler = createMcpHandler(() => mcpServerOf({ tools: () => tools, call }));
  const relay = await openRelayServer(workspace.sandbox, (exchange) => answer(exchange, handler.fetch));
  const headers = { Authorization: `Bearer ${relay.token}` };
  return {
    servers: [{ name: "proctor", transport: "streamable-http", url: `${relay.origin}/mcp`, args: [], headers }],
    async close() {
      await Promise.all([handler.close(), relay.close()]);
      if (fault && !workspace.signal.aborted) throw fault;
    },
  };
}

/** The SDK speaks in the web's requests and responses. */
async function answer(exchange: Exchange, fetch: (request: Request) => Promise<Response>): Promise<void> {
  const { request, response, signal } = exchange;
  const { method, url } = request;
  const body = method === "POST" ? (await readJson(exchange)).text : undefined;
  const headers = request.headers as Record<string, string>;
  const reply = await fetch(new Request(`http://127.0.0.1${url}`, { method, headers, body, signal }));
  response.writeHead(reply.status, Object.fromEntries(reply.headers));
  await pipeline(reply.body ? Readable.fromWeb(reply.body as never) : [], response, { signal });
}
