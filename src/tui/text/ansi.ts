import type { Line, Style } from "./line.js";

const ATTRIBUTES: Partial<Record<Style, number>> = { bold: 1, dim: 2, italic: 3, underline: 4, inverse: 7 };

/** Only the terminal's own palette, on its own background, so that every theme stays legible. */
const COLORS: Partial<Record<Style, number>> = { bad: 31, good: 32, warn: 33, odd: 35, accent: 36 };

export function usesColor(): boolean {
  return !process.env.NO_COLOR;
}

export function toAnsi(source: Line): string {
  const colors = usesColor() ? COLORS : {};
  let output = "";
  for (const { text, styles } of source) {
    const codes = styles.flatMap((style) => ATTRIBUTES[style] ?? colors[style] ?? []);
    output += codes.length ? `\x1b[${codes.join(";")}m${text}\x1b[0m` : text;
  }
  return output;
}
