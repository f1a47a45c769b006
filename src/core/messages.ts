import type { Json } from "./values.js";

export type Tool = {
  name: string;
  description: string;
  /** The JSON Schema of its arguments. */
  parameters: { [key: string]: Json };
};

export type ToolCall = { id: string; name: string; arguments: { [key: string]: Json } };

/** `data` is the file in base64. */
export type MessageImage = { mediaType: string; data: string };

export type HistoryItem = {
  role: "user" | "agent";
  content: string;
  /** On a user's item: pictures that go with the text. */
  images?: MessageImage[];
  /** On an agent's item: the tools it called. */
  toolCalls?: ToolCall[];
  /** On a user's item: the call whose result this is. */
  toolCallId?: string;
};
