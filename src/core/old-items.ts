import type { HistoryItem } from "./messages.js";

const ALWAYS_KEPT = 2;
/** Several leave at once, since every change to an earlier message spoils the provider's cache from there on. */
const LEAVING_TOGETHER = 3;

/** The history with its old pages and pictures replaced by their briefs. What the agent has not seen yet always stays. */
export function withOldItemsBrief(history: HistoryItem[]): HistoryItem[] {
  const bulky = history.filter(({ brief }) => brief !== undefined);
  const unseen = history.slice(history.findLastIndex(({ role }) => role === "agent") + 1);
  const kept = Math.max(ALWAYS_KEPT, unseen.filter(({ brief }) => brief !== undefined).length);
  const old = new Set(
    bulky.slice(0, Math.max(0, Math.floor((bulky.length - kept) / LEAVING_TOGETHER)) * LEAVING_TOGETHER),
  );
  return history.map((item) => {
    if (!old.has(item)) return item;
    const { images: _, ...rest } = item;
    return { ...rest, content: item.brief as string };
  });
}
