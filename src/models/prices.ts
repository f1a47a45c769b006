import { ProctorError } from "../core/errors.js";
import type { Usage } from "../core/usage.js";
import type { Settings } from "../settings/table.js";
import { LIST_PRICES, type Price } from "./list-prices.js";
import type { Endpoint } from "./providers.js";

export interface TokenCounts {
  /** All of the prompt, with what was read from the cache and written to it. */
  input: number;
  cacheRead: number;
  cacheWrite: number;
  output: number;
}

/** The surcharge for writing to a five-minute cache, at the providers that count such tokens. */
const CACHE_WRITE_FACTOR = 1.25;
const CHARACTERS_A_TOKEN = 4;

export function givenPrices({ price = [] }: Settings): Map<string, Price> {
  return new Map(price.map(parsePrice));
}

function parsePrice(text: string): [string, Price] {
  const [, model, list = ""] = /^(.+?)\s*=([^=]+)$/.exec(text.trim()) ?? [];
  const amounts = list.split(",").map((amount) => amount.trim().replace(/^\$/, ""));
  if (!model || ![2, 3].includes(amounts.length) || !amounts.every((amount) => /^\d*\.?\d+$/.test(amount))) {
    throw new ProctorError(`"${text}" is not a price`, {
      fix: "Write MODEL=IN,OUT or MODEL=IN,OUT,CACHED, in US dollars a million tokens, such as gpt-4.1=2,8,0.5.",
      fatal: true,
    });
  }
  return [model.replace(/^model:/, ""), amounts.map(Number) as Price];
}

/** The user's price for PROVIDER/NAME or NAME, or else the list price. A dated snapshot costs what its model does. */
export function priceOf({ name, modelId }: Pick<Endpoint, "name" | "modelId">, settings: Settings): Price | undefined {
  const given = givenPrices(settings);
  const undated = (text: string): string => text.replace(/-\d{4}-?\d\d-?\d\d$/, "");
  const spellings = [name, modelId, undated(name), undated(modelId)];
  return (
    spellings.map((spelling) => given.get(spelling)).find(Boolean) ?? LIST_PRICES[name] ?? LIST_PRICES[undated(name)]
  );
}

export function usageOf({ input, cacheRead, cacheWrite, output }: TokenCounts, price: Price | undefined): Usage {
  const tokens = { inputTokens: input, cachedTokens: cacheRead, outputTokens: output };
  if (!price) return { ...tokens, cost: null };
  const [perInput, perOutput, perCached = perInput, longAbove = Infinity] = price;
  const [inputFactor, outputFactor] = input > longAbove ? [2, 1.5] : [1, 1];
  const uncached = input - cacheRead - cacheWrite + cacheWrite * CACHE_WRITE_FACTOR;
  const prompt = (uncached * perInput + cacheRead * perCached) * inputFactor;
  return { ...tokens, cost: (prompt + output * perOutput * outputFactor) / 1e6 };
}

/** For a call whose usage never came. Counting nothing would switch the limits off. */
export function estimateTokens(inputLength: number, outputLength: number): TokenCounts {
  const tokens = (length: number): number => Math.ceil(length / CHARACTERS_A_TOKEN);
  return { input: tokens(inputLength), cacheRead: 0, cacheWrite: 0, output: tokens(outputLength) };
}

export function requirePrice(model: { name: string; price: Price | undefined }, costLimit: number | undefined): void {
  if (costLimit === undefined || model.price) return;
  throw new ProctorError(`the cost limit cannot be kept, because the price of ${model.name} is unknown`, {
    fix: `Add --price ${model.name}=IN,OUT (US dollars a million tokens), or limit tokens with --max-tokens instead.`,
    fatal: true,
  });
}
