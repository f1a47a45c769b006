/**
 * US dollars a million tokens. Without a price of its own, cached input costs as other input does.
 * A prompt of more than `longAbove` tokens doubles the price of input, and adds half to that of output.
 */
export type Price = [input: number, output: number, cached?: number, longAbove?: number];

/** As @pydantic/genai-prices 0.1.13 lists them. A model whose price has changed over time is left out. */
export const LIST_PRICES: Record<string, Price> = {
  "openai/gpt-4.1": [2, 8, 0.5],
  "openai/gpt-4.1-mini": [0.4, 1.6, 0.1],
  "openai/gpt-4o": [2.5, 10, 1.25],
  "openai/gpt-4o-2024-05-13": [5, 15],
  "openai/gpt-4o-mini": [0.15, 0.6, 0.075],
  "openai/gpt-5": [1.25, 10, 0.125],
  "openai/gpt-5-mini": [0.25, 2, 0.025],
  "openai/gpt-5.4": [2.5, 15, 0.25, 272_000],
  "openai/gpt-5.4-mini": [0.75, 4.5, 0.075],
  "openai/gpt-5.5": [5, 30, 0.5, 272_000],
  "openai/gpt-6-luna": [0.1, 0.5, 0.01, 272_000],
  "openai/gpt-6-sol": [2, 10, 0.2, 272_000],
  "anthropic/claude-haiku-4-5": [1, 5, 0.1],
  "anthropic/claude-opus-4-5": [5, 25, 0.5],
  "anthropic/claude-opus-5": [5, 25, 0.5],
  "anthropic/claude-opus-5-5": [4, 20, 0.2],
  "anthropic/claude-sonnet-4-5": [3, 15, 0.3, 200_000],
  "anthropic/claude-sonnet-5": [2, 10, 0.2],
  "anthropic/claude-sonnet-5-5": [2, 10, 0.1],
  "google/gemini-2.5-flash": [0.3, 2.5, 0.03],
  "google/gemini-2.5-pro": [1.25, 10, 0.125, 200_000],
  "google/gemini-3.5-flash": [1.5, 9, 0.15],
};
