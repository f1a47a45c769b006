import { plainText } from "../../core/terminal-text.js";
import { endOfFit, widthOf } from "./width.js";

export type Style = "bold" | "dim" | "italic" | "underline" | "inverse" | "accent" | "good" | "bad" | "warn" | "odd";

/** Made only by `span`, so its text holds no control character. */
export interface Span {
  readonly text: string;
  readonly styles: readonly Style[];
}

/** One row of styled text. */
export type Line = readonly Span[];

export type Part = Span | Line | string | false | null | undefined;

export const BLANK: Line = [];

export function span(text: string, ...styles: Style[]): Span {
  return { text: plainText(text).replace(/[\t\n\u2028\u2029]/g, " "), styles };
}

export const bold = (text: string): Span => span(text, "bold");
export const dim = (text: string): Span => span(text, "dim");
export const accent = (text: string): Span => span(text, "accent");
export const keyCap = (text: string): Span => span(text, "accent", "bold");

export function line(...parts: Part[]): Line {
  return parts.flatMap((part) => (part ? (typeof part === "string" ? span(part) : part) : []));
}

/** Leaves out the parts that are empty. */
export function joined(parts: Part[], separator: Part = dim(" · ")): Line {
  const present = parts.map((part) => line(part)).filter((part) => part.length > 0);
  return present.flatMap((part, index) => (index ? line(separator, part) : part));
}

export function styled(source: Line, ...styles: Style[]): Line {
  return source.map((part) => ({ text: part.text, styles: [...part.styles, ...styles] }));
}

export function textOf(source: Line): string {
  return source.map(({ text }) => text).join("");
}

export function lineWidth(source: Line): number {
  return source.reduce((sum, { text }) => sum + widthOf(text), 0);
}

/** By offsets in the line's text. */
export function slice(source: Line, start: number, end = Number.POSITIVE_INFINITY): Line {
  let offset = 0;
  return source.flatMap(({ text, styles }) => {
    const kept = text.slice(Math.max(0, start - offset), Math.max(0, end - offset));
    offset += text.length;
    return kept ? { text: kept, styles } : [];
  });
}

export function spaces(count: number): Span {
  return { text: " ".repeat(Math.max(0, count)), styles: [] };
}

export function truncate(source: Line, width: number): Line {
  const text = textOf(source);
  if (width <= 0) return BLANK;
  if (endOfFit(text, width) === text.length) return source;
  const kept = slice(source, 0, endOfFit(text, width - 1));
  return [...kept, { text: "…", styles: kept.at(-1)?.styles ?? [] }];
}

/** Exactly `width` columns. */
export function cell(part: Part, width: number, align: "left" | "right" = "left"): Line {
  const kept = truncate(line(part), width);
  const padding = spaces(width - lineWidth(kept));
  return align === "left" ? [...kept, padding] : [padding, ...kept];
}

/** `right` at the right edge, and as much of `left` as fits before it. */
export function apart(left: Part, right: Part, width: number): Line {
  const end = truncate(line(right), width);
  return end.length ? line(cell(left, width - lineWidth(end) - 1), " ", end) : truncate(line(left), width);
}

/** The row under the cursor, as one solid bar: colours would turn into blotches when inverted. */
export function selected(source: Line, width: number): Line {
  return [span(textOf(cell(source, width)), "inverse")];
}

export function patternOf(query: string): RegExp {
  return new RegExp(query.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"), "gi");
}

export function highlighted(source: Line, query: string, ...styles: Style[]): Line {
  const parts: Line[] = [];
  let offset = 0;
  for (const { index, 0: found } of textOf(source).matchAll(patternOf(query))) {
    parts.push(slice(source, offset, index), [span(found, ...styles)]);
    offset = index + found.length;
  }
  return line(...parts, slice(source, offset));
}
