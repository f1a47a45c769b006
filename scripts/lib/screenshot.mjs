import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { terminalSvg } from "./terminal-svg.mjs";
import { quoted, Tmux } from "./tmux.mjs";

const COLUMNS = 136;
const ROWS = 30;
/** It has a service, two colleagues and three checkpoints to show. */
const SHOWN_TASK = "hr-announce-orientation";
const RUN_MS = 30 * 60_000;

// In a copy, so that the picture shows no earlier run and no path of this machine.
const cwd = mkdtempSync(join(tmpdir(), "proctor-screenshot-"));
cpSync("tasks", join(cwd, "tasks"), { recursive: true });
const tmux = new Tmux({ cwd, columns: COLUMNS, rows: ROWS });
try {
  tmux.type(`${quoted(process.execPath, resolve("dist/cli.js"))} run --agent oracle --concurrency 2`);
  await tmux.sees("waiting");
  tmux.press("t", "/", SHOWN_TASK, "Enter", "Escape");
  await tmux.sees(/ Total|Unscored|No Docker engine/, RUN_MS);
  // While the tasks after it still run.
  const capture = tmux.screen("-e", "-N");
  tmux.press("t");
  const ending = await tmux.sees(/Run (finished|stopped)/, RUN_MS);
  if (!ending.includes("full 100%")) throw new Error(`the oracle missed full marks:\n${ending}`);
  writeFileSync("docs/pictures/tui.svg", terminalSvg(capture, COLUMNS));
  console.log("Wrote docs/pictures/tui.svg.");
} finally {
  tmux.close();
  rmSync(cwd, { recursive: true, force: true, maxRetries: 5 });
}
