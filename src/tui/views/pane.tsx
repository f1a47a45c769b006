import { Box } from "ink";
import type { ReactNode } from "react";
import { PANE_MARGIN } from "../state/layout.js";
import { usesColor } from "../text/ansi.js";
import { type Line, line, lineWidth, type Part, span, truncate } from "../text/line.js";
import { Rows } from "./rows.js";

interface PaneProps {
  title: Part;
  /** In the bottom border. */
  caption?: Part;
  lines: Line[];
  width: number;
  /** Between the borders. */
  height: number;
  focused: boolean;
}

/** A bordered box with words in its top and bottom edges, which Ink's borders have no place for. */
export function Pane({ title, caption, lines, width, height, focused }: PaneProps): ReactNode {
  const border = (text: string): Line => line(span(text, focused ? "accent" : "dim"));
  const label = (part: Part): Line =>
    line(part).length ? line(" ", truncate(line(part), width - PANE_MARGIN), " ") : [];
  const rule = (beside: Line): string => "─".repeat(Math.max(0, width - 2 - lineWidth(beside)));
  const [top, bottom] = [label(title), label(caption)];
  return (
    <Box flexDirection="column" width={width} flexShrink={0}>
      <Rows lines={[line(border("╭"), top, border(`${rule(top)}╮`))]} width={width} />
      <Box
        borderStyle="round"
        borderTop={false}
        borderBottom={false}
        borderColor={focused && usesColor() ? "cyan" : undefined}
        borderDimColor={!focused}
        paddingX={1}
      >
        <Rows lines={lines} width={width - PANE_MARGIN} height={height} />
      </Box>
      <Rows lines={[line(border(`╰${rule(bottom)}`), bottom, border("╯"))]} width={width} />
    </Box>
  );
}
