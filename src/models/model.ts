import type { Budget } from "../core/budget.js";
import type { Emit } from "../core/events.js";
import type { Json } from "../core/task.js";
import type { ModelRole, Usage } from "../core/usage.js";
import type { Settings } from "../settings/table.js";
import type { Price } from "./list-prices.js";
import { givenPrices, priceOf } from "./prices.js";
import { type Endpoint, endpointOf, keepProviderKeys, liteLlmEndpoint } from "./providers.js";
import type { Effort, SdkMessage, SdkOptions, SdkResult } from "./sdk.js";

export type ModelMessage = { role: "user" | "assistant"; content: string } | SdkMessage;

export interface ModelRequest {
  system?: string;
  messages: ModelMessage[];
  /** Tools and sampling parameters. What is left out is not sent. */
  options?: Omit<SdkOptions, "prompt" | "abortSignal" | "providerOptions">;
  effort?: Effort;
  /** The next request will begin with this one, so a provider that needs asking is asked to cache it. */
  cache?: boolean;
}

export interface ModelCall {
  role: ModelRole;
  emit: Emit;
  signal: AbortSignal;
  /** Streams the reply as `delta` events. */
  live?: boolean;
  /** Gets back the time that the provider's faults took. */
  budget?: Budget;
  /** What the `model-call` event keeps of the exchange. */
  record?(reply: ModelReply): { request: Json; response: Json };
}

export interface ModelReply {
  text: string;
  reasoning: string;
  /** Every part in order, tool calls and the provider's signatures included. */
  content: SdkResult["content"];
  finish: SdkResult["finishReason"];
  usage: Usage;
}

export interface Model {
  /** PROVIDER/NAME. */
  name: string;
  price: Price | undefined;
  /** Retries what may pass, and emits `model-call`. It rejects with a ModelError, or with the signal's reason. */
  complete(request: ModelRequest, call: ModelCall): Promise<ModelReply>;
}

function modelAt(endpoint: Endpoint, settings: Settings): Model {
  const price = priceOf(endpoint, settings);
  return {
    name: endpoint.name,
    price,
    async complete(request, call) {
      const { complete } = await import("./complete.js");
      return complete({ endpoint, price, settings }, request, call);
    },
  };
}

/** Throws if the spec is wrong or its key is missing. It makes no request, and loads no SDK before the first call. */
export function resolveModel(spec: string, settings: Settings): Model {
  return modelAt(endpointOf(spec), settings);
}

/** The model of the NPCs and the judge, if one is set. */
export function environmentModel(settings: Settings): Model | undefined {
  const endpoint = settings.envModel ? endpointOf(settings.envModel) : liteLlmEndpoint();
  return endpoint && modelAt(endpoint, settings);
}

/** For the start of a run: masks every provider's key from now on, and throws what a later call would. */
export function checkModelSettings(settings: Settings): void {
  keepProviderKeys();
  givenPrices(settings);
  environmentModel(settings);
}
