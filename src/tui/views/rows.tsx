import { Box, Text } from "ink";
import { createContext, memo, type ReactNode, useContext, useLayoutEffect, useState } from "react";
import { toAnsi } from "../text/ansi.js";
import { BLANK, cell, type Line, textOf } from "../text/line.js";
import { isNarrow } from "../text/width.js";

const FIRST_MARKER = 0xe000;
const MARKERS = 256;
const MARKER_AND_ITS_SPACE = /([\ue000-\ue0ff])( *)/g;
// biome-ignore lint/suspicious/noControlCharactersInRegex: it finds Ink's own colours
const COLOR = /\x1b\[[\d;]*m/g;

/**
 * The text of every `Slot` on the screen. Ink 6 takes some 70 ms over a large screen full of text, and keeps every
 * string that it has measured for ever. So Ink is given one marker a row to place, and the text is put in afterwards.
 */
export class Slots {
  readonly #slots = new Map<string, { lines: Line[]; width: number }>();
  #next = 0;

  claim(): string {
    const marker = String.fromCharCode(FIRST_MARKER + (this.#next++ % MARKERS));
    return this.#slots.has(marker) ? this.claim() : marker;
  }

  put(marker: string, lines: Line[], width: number): void {
    this.#slots.set(marker, { lines, width });
  }

  release(marker: string): void {
    this.#slots.delete(marker);
  }

  /** The rows of Ink's frame with the text in place, each `columns` wide. */
  fill(frame: string, columns: number): string[] {
    const used = new Map<string, number>();
    const widthOf = (chrome: string): number => chrome.replace(COLOR, "").length;
    return frame.split("\n").map((trimmed) => {
      const row = trimmed + " ".repeat(Math.max(0, columns - widthOf(trimmed)));
      return row.replace(MARKER_AND_ITS_SPACE, (_, marker: string, space: string, at: number) => {
        const { lines = [], width = 1 } = this.#slots.get(marker) ?? {};
        const index = used.get(marker) ?? 0;
        used.set(marker, index + 1);
        const text = cell(lines[index] ?? BLANK, width);
        // Terminals disagree on how wide some emoji are. Going on at a stated column keeps the borders straight.
        const realign = isNarrow(textOf(text)) ? "" : `\x1b[${widthOf(row.slice(0, at)) + width + 1}G`;
        return (realign && `\x1b[${width}X`) + toAnsi(text) + realign + space.slice(width - 1);
      });
    });
  }
}

export const SlotsContext = createContext(new Slots());

/** Hands the lines over as they are rendered: an effect would have Ink draw again although nothing has moved. */
export function useSlot(lines: Line[], width: number): string {
  const slots = useContext(SlotsContext);
  const [marker] = useState(() => slots.claim());
  slots.put(marker, lines, width);
  useLayoutEffect(() => () => slots.release(marker), [slots, marker]);
  return marker;
}

/** The place of a slot's text in the layout. */
export const Slot = memo(
  ({ marker, width, height }: { marker: string; width: number; height: number }): ReactNode => (
    <Box width={width} height={height} flexShrink={0}>
      <Text>{Array.from({ length: height }, () => marker).join("\n")}</Text>
    </Box>
  ),
);

/** Lines of text, each cut or padded to the width. */
export function Rows({
  lines,
  width,
  height = lines.length,
}: {
  lines: Line[];
  width: number;
  height?: number;
}): ReactNode {
  return <Slot marker={useSlot(lines, width)} width={width} height={height} />;
}
