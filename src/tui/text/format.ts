import { isAbsolute, relative } from "node:path";
import { addUsage, totalTokens, type UsageByRole } from "../../core/usage.js";

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
export const SPINNER_MS = 125;

export function spinner(now: number): string {
  return SPINNER.charAt(Math.floor(now / SPINNER_MS) % SPINNER.length);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function duration(ms: number): string {
  const seconds = Math.max(0, ms) / 1000;
  const two = (value: number): string => String(Math.floor(value % 60)).padStart(2, "0");
  if (seconds < 9.95) return `${seconds.toFixed(1)}s`;
  if (seconds < 60) return `${Math.max(10, Math.floor(seconds))}s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)}m${two(seconds)}s`;
  return `${Math.floor(seconds / 3600)}h${two(seconds / 60)}m`;
}

/** 100% is kept for all, and 0% for none. */
export function percent(share: number): string {
  const rounded = Math.round(share * 100);
  return `${share > 0 && share < 1 ? Math.min(99, Math.max(1, rounded)) : rounded}%`;
}

export function points(value: number): string {
  return String(Math.round(value * 100) / 100);
}

function compact(count: number): string {
  if (count < 1000) return String(count);
  return count < 999_950 ? `${(count / 1000).toFixed(1)}k` : `${(count / 1e6).toFixed(1)}M`;
}

/** Tokens and cost, or nothing if no model was called. */
export function spending(usage: UsageByRole): string[] {
  const used = Object.values(usage);
  if (used.length === 0) return [];
  const sum = used.reduce(addUsage);
  const cost = sum.cost === null ? "cost unknown" : `$${sum.cost.toFixed(sum.cost > 0 && sum.cost < 0.1 ? 4 : 2)}`;
  return [`${compact(totalTokens(sum))} tokens`, cost];
}

export function dateAndTime(time: number): string {
  const local = new Date(time - new Date(time).getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 16).replace("T", " ");
}

/** Relative to the working directory when it lies below it. */
export function shortPath(path: string): string {
  if (!isAbsolute(path)) return path;
  const below = relative(process.cwd(), path);
  return below.startsWith("..") ? path : below || ".";
}
