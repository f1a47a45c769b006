import stringWidth from "string-width";
import { oneLine } from "./figures.js";
import type { Paint, Tone } from "./paint.js";

export type Cell = string | { text: string; tone?: Tone };

/** What the text, Markdown and HTML reports all draw. Its cells are raw text, which each of them escapes. */
export interface Table {
  title?: string;
  /** A heading that begins with ">" marks a column of figures, set flush right. */
  columns: string[];
  rows: Cell[][];
}

const GAP = "  ";
const NARROWEST = 12;

export function cellText(cell: Cell | undefined): string {
  return typeof cell === "object" ? cell.text : (cell ?? "");
}

export function headingOf(column: string): { text: string; right: boolean } {
  return { text: column.replace(/^>/, ""), right: column.startsWith(">") };
}

/** Aligned lines. To fit `width`, the widest columns of words are cut short; figures never are. */
export function tableLines({ columns, rows }: Table, paint: Paint, width = Number.POSITIVE_INFINITY): string[] {
  const headings = columns.map(headingOf);
  const all = [headings.map(({ text }): Cell => ({ text, tone: "dim" })), ...rows];
  const texts = all.map((row) => columns.map((_, at) => oneLine(cellText(row[at]), 200)));
  const widths = columns.map((_, at) => texts.reduce((most, row) => Math.max(most, widthOf(row[at] ?? "")), 0));
  for (
    let excess = widths.reduce((total, one) => total + one + GAP.length, -GAP.length) - width;
    excess > 0;
    excess--
  ) {
    const cuttable = widths.map((one, at) => (headings[at]?.right ? 0 : one));
    const widest = Math.max(...cuttable);
    if (widest <= NARROWEST) break;
    widths[cuttable.indexOf(widest)] = widest - 1;
  }
  return all.map((row, line) => {
    const cells = widths.map((room, at) => {
      const cell = row[at];
      const text = cutTo(room, texts[line]?.[at] ?? "");
      const painted = paint(typeof cell === "object" ? cell.tone : undefined, text);
      const padding = " ".repeat(room - widthOf(text));
      return headings[at]?.right ? padding + painted : painted + padding;
    });
    return cells.join(GAP).trimEnd();
  });
}

function widthOf(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : stringWidth(text);
}

function cutTo(room: number, text: string): string {
  if (widthOf(text) <= room) return text;
  const characters = [...text];
  while (characters.length > 0 && widthOf(characters.join("")) >= room) characters.pop();
  return `${characters.join("")}…`;
}
