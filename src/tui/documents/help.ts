import type { KeyGroup } from "../key-binding.js";
import { keysOf } from "../key-binding.js";
import { PANE_MARGIN } from "../state/layout.js";
import { memoized } from "../state/memo.js";
import { cell, dim, keyCap, type Line, line, span } from "../text/line.js";
import { blocks, wrap } from "../text/wrap.js";
import { heading } from "./session.js";
import { IMAGE_MARKS } from "./task.js";

const KEYS_WIDTH = 14;
const COLUMN_WIDTH = 58;
const GAP = 4;
const ORDER = ["Tasks and runs", "Moving about", "Workbench", "Anywhere"];

const LEGEND: [Line, string][] = [
  [line(span("✓ ", "good"), span("! ", "warn", "bold"), span("✗", "bad", "bold")), "Valid; has warnings; invalid"],
  [line(Object.values(IMAGE_MARKS).flatMap(({ mark }) => line(mark, " "))), "Image built; not built; building; failed"],
  [line(dim("svc pts")), "Services, by initial if narrow; points"],
  [line(span("0/4", "bad")), "Graded, and scored nothing"],
  [line(span("≠2/4", "odd", "bold")), "Isolated and shared grading differ"],
  [line(span("unscored", "odd")), "A fault left it without a score"],
];

export function documentedKeys(keymap: KeyGroup[]): { title: string; rows: { keys: string; help: string }[] }[] {
  return ORDER.map((title) => {
    const bindings = keymap.find((group) => group.title === title)?.bindings ?? [];
    return { title, rows: bindings.map((binding) => ({ keys: keysOf(binding), help: binding.help ?? "" })) };
  });
}

export const helpRows = memoized((keymap: KeyGroup[], columns: number): Line[] => {
  const room = columns - PANE_MARGIN;
  const sideBySide = room >= 2 * COLUMN_WIDTH + GAP;
  const width = sideBySide ? COLUMN_WIDTH : room;
  const section = (title: string, rows: [Line, string][]): Line[] => [
    heading(title, width),
    ...rows.flatMap(([keys, help]) => wrap(help, width, { first: cell(keys, KEYS_WIDTH) })),
  ];
  const [tasks, moving, workbench, anywhere] = documentedKeys(keymap).map(({ title, rows }) =>
    section(
      title,
      rows.map(({ keys, help }) => [line(keyCap(keys)), help]),
    ),
  );
  const legend = section("Marks", LEGEND);
  if (!sideBySide) return blocks(tasks, moving, workbench, anywhere, legend);
  const [left, right] = [blocks(tasks, workbench), blocks(moving, anywhere, legend)];
  return Array.from({ length: Math.max(left.length, right.length) }, (_, at) =>
    line(cell(left[at], width + GAP), right[at]),
  );
});
