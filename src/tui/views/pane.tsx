import { Box } from "ink";
import { memo, type ReactNode } from "react";
import { PANE_MARGIN } from "../state/layout.js";
import { usesColor } from "../text/ansi.js";
import { type Line, line, lineWidth, type Part, span, truncate } from "../text/line.js";
import { Slot, useSlot } from "./rows.js";

export interface PaneSize {
  width: number;
  /** Between the borders. */
  height: number;
}

interface PaneProps extends PaneSize {
  title: Part;
  /** In the bottom border. */
  caption?: Part;
  lines: Line[];
  focused: boolean;
}

type OutlineProps = Record<"top" | "body" | "bottom", string> & Pick<PaneProps, "width" | "height" | "focused">;

const Outline = memo(
  ({ top, body, bottom, width, height, focused }: OutlineProps): ReactNode => (
    <Box flexDirection="column" width={width} flexShrink={0}>
      <Slot marker={top} width={width} height={1} />
      <Box
        borderStyle="round"
        borderTop={false}
        borderBottom={false}
        borderColor={focused && usesColor() ? "cyan" : undefined}
        borderDimColor={!focused}
        paddingX={1}
      >
        <Slot marker={body} width={width - PANE_MARGIN} height={height} />
      </Box>
      <Slot marker={bottom} width={width} height={1} />
    </Box>
  ),
);

/** A bordered box with words in its top and bottom edges, which Ink's borders have no place for. */
export function Pane({ title, caption, lines, width, height, focused }: PaneProps): ReactNode {
  const border = (text: string): Line => line(span(text, focused ? "accent" : "dim"));
  const label = (part: Part): Line =>
    line(part).length ? line(" ", truncate(line(part), width - PANE_MARGIN), " ") : [];
  const rule = (beside: Line): string => "─".repeat(Math.max(0, width - 2 - lineWidth(beside)));
  const [top, bottom] = [label(title), label(caption)];
  const markers = {
    top: useSlot([line(border("╭"), top, border(`${rule(top)}╮`))], width),
    body: useSlot(lines, width - PANE_MARGIN),
    bottom: useSlot([line(border(`╰${rule(bottom)}`), bottom, border("╯"))], width),
  };
  return <Outline {...markers} width={width} height={height} focused={focused} />;
}
