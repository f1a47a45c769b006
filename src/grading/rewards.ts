import type { Rewards } from "../core/score.js";
import type { FileTree } from "../sandbox/types.js";
import { isRecord } from "../suite/data-file.js";
import { quoted } from "../suite/problems.js";

function asNumber(value: unknown): number {
  return typeof value === "number" || typeof value === "boolean" ? Number(value) : Number.NaN;
}

function fromJson(text: string): Rewards | undefined {
  try {
    const given: unknown = JSON.parse(text);
    return isRecord(given)
      ? Object.fromEntries(Object.entries(given).map(([name, one]) => [name, asNumber(one)]))
      : undefined;
  } catch {
    return undefined;
  }
}

function fromText(text: string): Rewards {
  return { reward: /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text) : Number.NaN };
}

/** The rewards among the files of /logs/verifier, or why there are none. As in Harbor, the JSON file comes first. */
export function rewardsIn(logs: FileTree): Rewards | string {
  const named = (name: string): FileTree[number] | undefined =>
    logs.find(({ path, kind }) => path === name && kind === "file");
  const file = named("reward.json") ?? named("reward.txt");
  if (!file) return "it wrote no reward";
  const [text, isJson] = [file.content.toString().trim(), file.path.endsWith(".json")];
  const rewards = isJson ? fromJson(text) : fromText(text);
  const values = Object.values(rewards ?? {});
  if (rewards && values.length > 0 && values.every(Number.isFinite)) return rewards;
  return `${file.path} holds ${quoted(text)}, which is not ${isJson ? "a map of names to numbers" : "a number"}`;
}
