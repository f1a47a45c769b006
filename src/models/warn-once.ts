import type { Emit } from "../core/events.js";

const said = new WeakMap<Emit, Set<string>>();

/** For what would otherwise be said at every call of a sample. */
export function warnOnce(emit: Emit, text: string): void {
  const texts = said.get(emit) ?? new Set();
  if (texts.has(text)) return;
  said.set(emit, texts.add(text));
  emit({ type: "notice", level: "warning", text });
}
