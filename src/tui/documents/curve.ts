import type { ProgressPoint } from "../../core/events.js";
import { examResultOf } from "../../core/score.js";
import { curveOf, turningsOf } from "../../results/curve.js";
import type { Sample } from "../state/sample.js";
import type { Transcript } from "../state/transcript.js";
import { points } from "../text/format.js";
import { accent, cell, dim, type Line, line, spaces, span } from "../text/line.js";
import { wrap } from "../text/wrap.js";
import { heading } from "./session.js";

const HEIGHT = 4;
const EIGHTHS = " ▁▂▃▄▅▆▇█";
const LABEL_WIDTH = 5;
const WIDEST_STEP = 6;

/** From the result once there is one, and until then from what the session has shown. */
export function curveOfSample({ outcome, steps, usage }: Sample, transcript?: Transcript): ProgressPoint[] {
  if (outcome) return examResultOf(outcome)?.progress ? curveOf({ ...outcome, steps, usage }) : [];
  return transcript?.entries.flatMap((entry) => (entry.kind === "progress" ? entry.point : [])) ?? [];
}

/** The score over the steps as columns, with a mark below each step at which a checkpoint was won or lost. */
export function curveRows(curve: ProgressPoint[], titles: string[], width: number): Line[] {
  const last = curve.at(-1);
  if (!last?.step) return [];
  const columns = Math.max(1, Math.min(width - LABEL_WIDTH - 2, last.step * WIDEST_STEP));
  const stepAt = (column: number): number => Math.ceil(((column + 1) / columns) * last.step - 1e-9);
  const heights = Array.from({ length: columns }, (_, column) => {
    const { result = 0, total = 0 } = curve.findLast(({ step }) => step <= stepAt(column)) ?? {};
    return total > 0 ? Math.round((result / total) * HEIGHT * 8) : 0;
  });
  const plot = Array.from({ length: HEIGHT }, (_, row) => {
    const cells = heights.map((height) => EIGHTHS[Math.min(8, Math.max(0, height - (HEIGHT - 1 - row) * 8))]);
    const label = row === 0 ? points(last.total) : row === HEIGHT - 1 ? "0" : "";
    return line(cell(dim(label), LABEL_WIDTH, "right"), dim(" │"), accent(cells.join("")));
  });
  const turnings = turningsOf(curve);
  const marks = heights.map((_, column) => {
    const here = turnings.filter(({ step }) => step > stepAt(column - 1) && step <= stepAt(column));
    if (here.length === 0) return dim("─");
    return here.every(({ won }) => won) ? span("▲", "good") : span("▼", "bad");
  });
  return [
    heading("Score over the steps", width),
    ...plot,
    line(spaces(LABEL_WIDTH), dim(" └"), ...marks),
    line(
      cell(dim("step"), LABEL_WIDTH, "right"),
      dim("  1"),
      last.step > 1 && cell(dim(String(last.step)), columns - 1, "right"),
    ),
    ...turnings.flatMap(({ step, checkpoint, won }) =>
      wrap(titles[checkpoint] ?? `Checkpoint ${checkpoint + 1}`, width, {
        first: span(`${won ? "▲ won" : "▼ lost"} by step ${step}: `, won ? "good" : "bad"),
      }),
    ),
  ];
}
