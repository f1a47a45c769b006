import type { MetadataExtractor } from "@ai-sdk/openai-compatible";
import type { Json } from "../core/values.js";
import { isRecord } from "../suite/data-file.js";
import type { Fault } from "./faults.js";
import type { Endpoint } from "./providers.js";

/** Where servers of chat completions put a model's reasoning: as text, or as blocks with signatures. */
const TEXTS = ["reasoning_content", "reasoning"];
const BLOCKS = ["reasoning_details", "thinking_blocks"];

export type Reasoning = Record<string, Json>;

/** What each server has shown by refusing a request. */
const demands = new Map<string, "reasoning-refused" | "reasoning-wanted">();

const keyOf = ({ baseUrl, name }: Endpoint): string => `${baseUrl} ${name}`;

/** A streamed block comes in pieces. */
function addBlock(blocks: Record<string, unknown>[], piece: Record<string, unknown>): void {
  const last = blocks.at(-1);
  const field = ["text", "summary", "thinking"].find((name) => typeof last?.[name] === "string");
  if (!last || !field || last.type !== piece.type || last.index !== piece.index || last.signature)
    blocks.push({ ...piece });
  else {
    const whole = piece.signature && piece[field] === last[field] ? last[field] : `${last[field]}${piece[field] ?? ""}`;
    Object.assign(last, Object.fromEntries(Object.entries(piece).filter(([, value]) => value)), { [field]: whole });
  }
}

/** Keeps a reply's reasoning under the very names that the server gave it, so that it goes back in that form. */
function gather(): { processChunk(chunk: unknown): void; buildMetadata(): { reasoning: Reasoning } } {
  const found: Record<string, unknown> = {};
  return {
    processChunk(chunk) {
      const [choice] = isRecord(chunk) && Array.isArray(chunk.choices) ? chunk.choices : [];
      const part = choice?.delta ?? choice?.message ?? {};
      for (const name of TEXTS)
        if (part[name] && typeof part[name] === "string") found[name] = (found[name] ?? "") + part[name];
      for (const name of BLOCKS.filter((one) => Array.isArray(part[one]))) {
        found[name] ??= [];
        for (const piece of part[name].filter(isRecord)) addBlock(found[name] as Record<string, unknown>[], piece);
      }
    },
    buildMetadata: () => ({ reasoning: found as Reasoning }),
  };
}

export const reasoningExtractor: MetadataExtractor = {
  createStreamExtractor: gather,
  async extractMetadata({ parsedBody }) {
    const gathering = gather();
    gathering.processChunk(parsedBody);
    return gathering.buildMetadata();
  },
};

/** Whether this refusal has taught something, so that the request is worth sending anew. */
export function learnFrom({ kind }: Fault, endpoint: Endpoint, known: string | undefined): boolean {
  if ((kind !== "reasoning-refused" && kind !== "reasoning-wanted") || known) return false;
  demands.set(keyOf(endpoint), kind);
  return true;
}

export function demandOf(endpoint: Endpoint): string | undefined {
  return demands.get(keyOf(endpoint));
}

export function asDemanded(messages: Record<string, unknown>[], endpoint: Endpoint): Record<string, unknown>[] {
  const demand = demandOf(endpoint);
  return messages.map((message) => {
    if (!demand || message.role !== "assistant") return message;
    if (demand === "reasoning-wanted")
      return { ...message, reasoning_content: message.reasoning_content ?? message.reasoning ?? "" };
    return Object.fromEntries(Object.entries(message).filter(([name]) => ![...TEXTS, ...BLOCKS].includes(name)));
  });
}
