import { plainText } from "../../core/terminal-text.js";

/** HTML or XML that is safe as it stands. Only the `markup` template makes one. */
class Markup {
  constructor(readonly text: string) {}
}

export type { Markup };
export type Content = Markup | string | number | false | null | undefined | Content[];

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#39;" };

/** Escapes whatever is put into it, unless that came from here too, so that forgetting to escape is not possible. */
export function markup(fixed: TemplateStringsArray, ...inserted: Content[]): Markup {
  return new Markup(fixed.map((text, at) => text + render(inserted[at])).join(""));
}

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join("");
  if (content === false || content === null || content === undefined) return "";
  return plainText(String(content))
    .replace(/[\p{Cs}\ufffe\uffff]/gu, "\ufffd")
    .replace(/[&<>"']/g, (mark) => ENTITIES[mark] ?? mark);
}
