import { type Tool as McpTool, Server } from "@modelcontextprotocol/server";
import type { Tool, ToolCall } from "../core/messages.js";
import { VERSION } from "../installation.js";
import type { ToolResult } from "./tool.js";

export interface McpOffer {
  tools(): Tool[] | Promise<Tool[]>;
  call(call: Pick<ToolCall, "name" | "arguments">): Promise<ToolResult>;
  instructions?: string;
}

/** The low-level server, since these tools check their arguments themselves and word their own refusals. */
export function mcpServerOf({ tools, call, instructions }: McpOffer): Server {
  const server = new Server({ name: "proctor", version: VERSION }, { capabilities: { tools: {} }, instructions });
  server.setRequestHandler("tools/list", async () => ({
    tools: (await tools()).map(({ parameters, ...tool }) => ({
      ...tool,
      inputSchema: parameters as McpTool["inputSchema"],
    })),
  }));
  server.setRequestHandler("tools/call", async ({ params }) => {
    const given = (params.arguments ?? {}) as ToolCall["arguments"];
    const { content, images = [], failed = false } = await call({ name: params.name, arguments: given });
    const pictures = images.map(({ data, mediaType }) => ({ type: "image" as const, data, mimeType: mediaType }));
    return { content: [{ type: "text" as const, text: content }, ...pictures], isError: failed };
  });
  return server;
}
