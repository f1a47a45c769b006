import { plainText } from "../../core/terminal-text.js";
import { type Line, line, lineWidth, type Part, type Style, slice, spaces, span, textOf } from "./line.js";
import { endOfFit, widthOf } from "./width.js";

const TAB_STOP = 8;
/** Room for the widest character. */
const NARROWEST = 2;

export interface WrapOptions {
  /** Before the first row. */
  first?: Part;
  /** Before the others. Default: as many spaces. */
  rest?: Part;
}

/** For each row that was broken off a longer line, the rest of that line. */
const remainders = new WeakMap<Line, string>();

/** A row's text and up to `extra` characters of what it runs on into, so that a search finds what was wrapped. */
export function textRunningOn(row: Line, extra: number): string {
  return textOf(row) + (remainders.get(row)?.slice(0, extra) ?? "");
}

export function wrap(part: Part, width: number, options: WrapOptions = {}): Line[] {
  const source = line(part);
  const first = line(options.first);
  const rest = line(options.rest ?? spaces(lineWidth(first)));
  const room = Math.max(NARROWEST, width - lineWidth(first));
  const text = textOf(source);
  const rows: Line[] = [];
  let start = 0;
  do {
    const edge = Math.max(endOfFit(text, room, start), start + 1);
    const gap = edge >= text.length ? -1 : text.slice(start, edge + 1).lastIndexOf(" ");
    const breaksAtGap = gap > 0 && gap >= (edge - start) / 3;
    rows.push([...(rows.length ? rest : first), ...slice(source, start, breaksAtGap ? start + gap : edge)]);
    start = breaksAtGap ? start + gap + 1 : edge;
    if (start < text.length) remainders.set(rows.at(-1) as Line, text.slice(breaksAtGap ? start - 1 : start));
  } while (start < text.length);
  return rows;
}

function expandTabs(text: string): string {
  return text.split("\t").reduce((done, next) => done + " ".repeat(TAB_STOP - (widthOf(done) % TAB_STOP)) + next);
}

/** Foreign text as clean lines, without the empty ones at its end. */
export function linesOf(text: string): string[] {
  const clean = plainText(text).trimEnd();
  return clean ? clean.split("\n") : [];
}

export function wrapLines(lines: string[], width: number, options: WrapOptions & { styles?: Style[] } = {}): Line[] {
  const rest = options.rest ?? spaces(lineWidth(line(options.first)));
  return lines.map(expandTabs).flatMap((text, index) => {
    // An indented line keeps its indent where it wraps.
    const indent = Math.min(text.length - text.trimStart().length, TAB_STOP);
    const lead = (prefix: Part): Line => line(prefix, spaces(indent));
    const shape = { first: lead(index ? rest : options.first), rest: lead(rest) };
    return wrap(span(text.slice(indent), ...(options.styles ?? [])), width, shape);
  });
}

export function paragraph(text: string, width: number, options: WrapOptions & { styles?: Style[] } = {}): Line[] {
  return wrapLines(linesOf(text), width, options);
}

/** Fills rows with items that are never split. */
export function flow(items: Line[], width: number, separator: Part = "  "): Line[] {
  const rows: Line[] = [];
  for (const item of items) {
    const longer = rows.length ? line(rows.at(-1), separator, item) : undefined;
    if (longer && lineWidth(longer) <= width) rows[rows.length - 1] = longer;
    else rows.push(item);
  }
  return rows;
}

/** One blank row between the blocks that are not empty. */
export function blocks(...parts: (Line[] | false | undefined)[]): Line[] {
  return parts
    .filter((part): part is Line[] => !!part && part.length > 0)
    .flatMap((part, index) => (index ? [[], ...part] : part));
}
