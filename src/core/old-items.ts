import type { HistoryItem } from "./messages.js";

const KEPT_PAGES = 2;
/** More, since an agent often needs several pages of a document at once. */
const KEPT_PICTURES = 4;
/** Several leave at once, since every change to an earlier message spoils the provider's cache from there on. */
const LEAVING_TOGETHER = 3;

/** The history with its old pages and pictures replaced by their briefs. What the agent has not seen yet always stays. */
export function withOldItemsBrief(history: HistoryItem[]): HistoryItem[] {
  const seen = history.findLastIndex(({ role }) => role === "agent");
  const oldest = (hasPicture: boolean, kept: number): number[] => {
    const places = history.flatMap(({ brief, images }, at) => (brief && Boolean(images) === hasPicture ? at : []));
    const spare = Math.min(places.length - kept, places.filter((at) => at < seen).length);
    return places.slice(0, Math.max(0, spare - (spare % LEAVING_TOGETHER)));
  };
  const old = new Set([...oldest(false, KEPT_PAGES), ...oldest(true, KEPT_PICTURES)]);
  return history.map((item, at) => {
    if (!old.has(at)) return item;
    const { images: _, ...rest } = item;
    return { ...rest, content: item.brief as string };
  });
}
