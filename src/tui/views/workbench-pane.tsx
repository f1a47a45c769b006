import type { ReactNode } from "react";
import { note } from "../documents/document.js";
import { changeOf, fraction, scoreBar } from "../documents/score.js";
import { keysOf } from "../key-binding.js";
import { activeBindings, KEYMAP } from "../keymap.js";
import type { AppState, WorkbenchState } from "../state/app-state.js";
import { PANE_MARGIN } from "../state/layout.js";
import { spinner } from "../text/format.js";
import { accent, apart, bold, dim, keyCap, type Line, line, slice, span } from "../text/line.js";
import { blocks } from "../text/wrap.js";
import { Pane, type PaneSize } from "./pane.js";
import { useAppState } from "./state-context.js";

function condition({ busy, failure, ready, paused }: WorkbenchState, now: number): Line {
  if (busy.length) return line(accent(`${spinner(now)} ${busy.join(", ")}`));
  if (failure !== undefined) return line(span(ready ? "✗ failed, and held open" : "✗ could not start", "bad"));
  return line(paused ? span("● paused after failing", "warn") : span("● ready", "good"));
}

function scoreRows({ grade, earlier, gradeError }: WorkbenchState, width: number): Line[] {
  if (gradeError !== undefined) return [line(span("∅ could not grade", "odd"))];
  if (!grade) return [];
  const { score, checkpoints } = grade.result;
  const rows = checkpoints.map((one, at) => {
    const change = earlier && changeOf(one, earlier.checkpoints[at]);
    return apart(line(dim(`${at + 1} `), one.title), line(change && slice([change], 0, 2), fraction(one)), width);
  });
  return [apart(line(bold("Score "), scoreBar(score, Math.min(20, width - 14))), fraction(score), width), ...rows];
}

/** All that this workbench offers. What has to wait for something is dimmed. */
function actionRows(state: AppState, workbench: WorkbenchState): Line[] {
  const active = activeBindings({ ...state, dialog: undefined });
  const offered = activeBindings({ ...state, dialog: undefined, workbench: { ...workbench, ready: true, busy: [] } });
  const own = KEYMAP.find(({ title }) => title === "Workbench")?.bindings ?? [];
  return own
    .filter((binding) => offered.includes(binding))
    .map((binding) => {
      const keys = keysOf(binding);
      const help = keys === "q" ? (workbench.paused ? "Let the run go on" : "Leave") : binding.help;
      return active.includes(binding) ? line(keyCap(keys), "  ", help) : line(dim(`${keys}  ${help}`));
    });
}

export function WorkbenchPane({ width, height }: PaneSize): ReactNode {
  const state = useAppState();
  const { workbench } = state;
  if (!workbench) return null;
  const room = width - PANE_MARGIN;
  const lines = blocks(
    [line(bold(workbench.task.name)), condition(workbench, state.now)],
    actionRows(state, workbench),
    scoreRows(workbench, room),
    workbench.ready && note(`Saving ${workbench.task.parts.verifier} grades again.`, room),
  );
  return (
    <Pane title={span("Workbench", "accent", "bold")} lines={lines} width={width} height={height} focused={false} />
  );
}
