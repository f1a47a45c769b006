import { plainText } from "../../core/terminal-text.js";
import type { Sample } from "../state/sample.js";
import { dim, joined, keyCap, type Line, line } from "../text/line.js";
import { wrap } from "../text/wrap.js";

export interface Place {
  file: string;
  line?: number;
}

/** Rows that the cursor can stop at, and what Enter opens there. */
export interface Item {
  row: number;
  height: number;
  target: { place: Place } | { sample: Sample };
}

/** The content of a tab, laid out for one width. */
export interface Document {
  /** Stays above the rest while that scrolls. */
  pinned?: Line[];
  rows: Line[];
  items?: Item[];
  /** It grows at its end, and is shown from there. */
  streams?: boolean;
}

/** Text in which each `[k]` is a key to press. */
export function withKeys(text: string, muted = true): Line {
  return joined(
    plainText(text)
      .split(/\[([a-zA-Z]|Esc|Ctrl-C|↑↓|←→)\]/)
      .map((piece, index) => (index % 2 ? keyCap(piece) : muted ? dim(piece) : line(piece))),
    "",
  );
}

export function note(text: string, width: number): Line[] {
  return wrap(withKeys(text), width);
}
