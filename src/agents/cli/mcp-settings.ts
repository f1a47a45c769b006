import { stringify } from "smol-toml";
import type { McpServer } from "../../formats/requests.js";
import type { Declaration } from "./declaration.js";

type Style = NonNullable<Declaration["mcp"]>;

const ENTRIES: Record<Style, (server: McpServer) => object> = {
  claude: ({ transport, url, headers, command, args }) =>
    command ? { command, args } : { type: transport === "sse" ? "sse" : "http", url, headers },
  codex: ({ url, headers, command, args }) => (command ? { command, args } : { url, http_headers: headers }),
  gemini: ({ transport, url, headers, command, args }) =>
    command ? { command, args } : { [transport === "sse" ? "url" : "httpUrl"]: url, headers },
  opencode: ({ url, headers, command, args }) =>
    command ? { type: "local", command: [command, ...args] } : { type: "remote", url, headers },
};

/** A task's MCP servers as an agent's own settings spell them: a map by name in JSON, or Codex's TOML. */
export function mcpSettings(style: Style, servers: McpServer[]): string {
  const entries = Object.fromEntries(servers.map((server) => [server.name, ENTRIES[style](server)]));
  return style === "codex" ? stringify({ mcp_servers: entries }) : JSON.stringify(entries);
}
