import type { Json } from "./values.js";

export type Tool = {
  name: string;
  description: string;
  /** The JSON Schema of its arguments. */
  parameters: { [key: string]: Json };
};

export type ToolCall = { id: string; name: string; arguments: { [key: string]: Json } };

export type MessageImage = {
  mediaType: string;
  /** The file in base64. A run folder leaves it empty where there is a `path`. */
  data: string;
  /** Where in the sample's folder a tool's picture is saved. */
  path?: string;
};

export type HistoryItem = {
  role: "user" | "agent";
  content: string;
  /** On a user's item: pictures that go with the text. */
  images?: MessageImage[];
  /** On a user's item: what the agent is shown in its place once it is old. */
  brief?: string;
  /** On an agent's item: the tools it called. */
  toolCalls?: ToolCall[];
  /** On a user's item: the call whose result this is. */
  toolCallId?: string;
};
