import { readFileSync } from "node:fs";
import { stripVTControlCharacters } from "node:util";
import stringWidth from "string-width";
import { afterAll, expect, test } from "vitest";
import { loadTasks } from "../../src/formats/load-tasks.js";
import { documentedKeys } from "../../src/tui/documents/help.js";
import { describeChanges } from "../../src/tui/documents/score.js";
import { KEYMAP } from "../../src/tui/keymap.js";
import { fieldOf } from "../../src/tui/state/dialog.js";
import { Renderer } from "../../src/tui/views/renderer.js";
import { folderWith, taskFiles } from "../support/folders.js";
import { examResult, finished, idOf, runAfter, runStarted, sampleEvents, stateOf } from "./events.js";

let frame = { resolve: undefined, reject: undefined };
const renderer = new Renderer(
  (rows) => frame.resolve(rows),
  (error) => frame.reject(error),
);
const rowsOf = (state) =>
  new Promise((resolve, reject) => {
    frame = { resolve, reject };
    renderer.show(state);
  });
afterAll(() => renderer.close());

const NASTY = "漢字🎉👨‍👩‍👧 \x1b]0;title\x07\x1b[2J\ue000\tend ".repeat(12);
const dir = folderWith({
  "suite.yml": "name: suite\n",
  ...taskFiles("漢字-🎉", { "task.md": NASTY, "README.md": "" }),
});
const [folder] = loadTasks([dir]);
const tasks = [{ path: folder.dir, name: folder.name, kind: "folder", folder }];
const id = idOf(folder.name);
const screenOf = async (state) => (await rowsOf(state)).map(stripVTControlCharacters).join("\n");

const result = examResult([{ title: NASTY, result: 0, total: 2, error: NASTY }], { tampering: [NASTY] });
const busyRun = runAfter(
  runStarted([folder.name, NASTY]),
  sampleEvents(
    id,
    { type: "phase-started", phase: "agent" },
    { type: "log", phase: "build", text: NASTY, source: NASTY },
    { type: "message", item: { role: "agent", content: NASTY }, reasoning: NASTY },
    { type: "command-started", command: NASTY, kind: "shell" },
    { type: "command-output", text: NASTY },
    { type: "npc-message", from: NASTY, to: NASTY, text: NASTY },
    finished(id, { result }),
  ),
);
const workbench = {
  task: folder,
  sample: busyRun.samples[0],
  ready: true,
  busy: [],
  services: [],
  npcs: [],
  grade: { result },
};
const VIEWS = [
  ...["task", "checkpoints", "problems", "logs", "session", "runs"].map((tab) => ({ tab })),
  { list: "tasks", marked: new Set([folder.dir]), filter: "漢" },
  { selected: {} },
  { workbench, tab: "session", toast: { text: NASTY, tone: "bad" } },
  { zoomed: true, focus: "pane", search: { query: "字", row: 0 } },
  { dialog: { kind: "help", top: 0 } },
  { dialog: { kind: "input", title: NASTY, field: fieldOf(NASTY) } },
  { dialog: { kind: "message", title: "Error", text: NASTY.repeat(9) } },
];

test.each([
  [80, 24],
  [200, 60],
  [50, 12],
  [20, 4],
])("every view fills %i×%i exactly, and passes on no escape sequence", async (columns, rows) => {
  for (const view of VIEWS) {
    const drawn = await rowsOf(stateOf(busyRun, { tasks, size: { columns, rows }, ...view }));
    // biome-ignore lint/suspicious/noControlCharactersInRegex: styles, erasing and columns are the UI's own sequences
    const text = drawn.map((row) => row.replace(/\x1b\[[\d;]*[mXG]/g, ""));
    expect(text.join("")).not.toMatch(/\p{Cc}|title/u);
    expect(text.map((row) => stringWidth(row))).toEqual(Array(rows).fill(columns));
  }
});

test("a score shows each checkpoint's bar, title, points and error, and the bonus", async () => {
  const checkpoints = [
    { title: "Report is written", result: 0, total: 2, error: "KeyError: 'total'" },
    { title: "Totals match", result: 1, total: 1 },
  ];
  const bonus = { points: 2, strategy: "bonus_for_completing_final" };
  const graded = finished(id, { result: examResult(checkpoints, { bonus, score: { result: 3, total: 3 } }) });
  const screen = await screenOf(
    stateOf(runAfter(runStarted([id.index]), sampleEvents(id, graded)), { tab: "checkpoints" }),
  );
  expect(screen).toMatch(/ ─+ 0\/2 {2}Report is written.*\n.*✗ KeyError: 'total'.*\n.* ━+ 1\/1 {2}Totals match/);
  expect(screen).toMatch(/\+2 {2}Bonus for completing final.*\n.* ━+ 3\/3 {2}Total/);
});

test("unscored differs from zero in words, and counts in the means", async () => {
  const ends = {
    zero: { result: examResult([{ result: 0, total: 4 }]) },
    fault: { status: "task error", result: null, error: "the build failed" },
    full: {},
    half: { result: examResult([{ result: 2, total: 4 }]) },
  };
  const events = Object.entries(ends).flatMap(([name, end]) => sampleEvents(idOf(name), finished(idOf(name), end)));
  const screen = await screenOf(stateOf(runAfter(runStarted(Object.keys(ends)), events), { selected: {} }));
  expect(screen).toMatch(/✗ zero +0\/4 │/);
  expect(screen).toMatch(/∅ fault +unscored │/);
  expect(screen).toContain("4/4 · full 25% · partial 31% · 1 unscored");
});

test("a live session shows its phases, steps, tokens, cost and NPC talk", async () => {
  const usage = { inputTokens: 2000, cachedTokens: 0, outputTokens: 100, cost: 0.25 };
  const events = sampleEvents(
    id,
    { type: "phase-finished", phase: "build", ms: 1500 },
    { type: "phase-started", phase: "agent" },
    { type: "model-call", role: "agent", model: "m", usage },
    { type: "message", item: { role: "agent", content: "I will ask." } },
    { type: "npc-message", from: "Ada", to: "you", text: "Ask Grace." },
  );
  const screen = await screenOf(stateOf(runAfter(runStarted([id.index]), events), { now: 4000 }));
  for (const text of [
    "1 step · 2.1k tokens · $0.25",
    "✓ build 1.5s",
    "agent 4.0s",
    "● I will ask.",
    "@ Ada to you",
    "Ask Grace.",
  ]) {
    expect(screen).toContain(text);
  }
});

test("a sample that has not begun shows what the run waits for", async () => {
  const waiting = { type: "run-notice", time: 0, level: "warning", text: "Waiting for a worker." };
  expect(await screenOf(stateOf(runAfter(runStarted([id.index]), sampleEvents(id), waiting)))).toContain(waiting.text);
});

test("the footer offers only what applies", async () => {
  const footerOf = async (...events) =>
    (await screenOf(stateOf(runAfter(runStarted([id.index]), ...events), { tasks }))).split("\n").at(-1);
  const ended = { type: "run-finished", time: 0, ending: "done" };
  expect(await footerOf(sampleEvents(id))).toMatch(/x cancel {2}X cancel all {2}s shell/);
  expect(await footerOf(sampleEvents(id, finished(id)), ended)).not.toMatch(/cancel|shell|retry/);
  expect(await footerOf(sampleEvents(id, finished(id, { status: "task error", error: "no" })), ended)).toContain(
    "R retry",
  );
});

test("a regrade names the checkpoints that changed", () => {
  const grade = (...results) => examResult(results.map((points) => ({ result: points, total: 1 })));
  expect(describeChanges(grade(1, 0, 0), grade(0, 0, 1))).toBe("checkpoints 1, 3 changed");
  expect(describeChanges(grade(1), grade(1, 0))).toBe("1 removed, was 1/2");
  expect(describeChanges(grade(1), grade(1))).toBe("nothing changed");
});

test("the tables of keys in the docs are those of the key map", () => {
  const docs = readFileSync(new URL("../../docs/tui.md", import.meta.url), "utf8");
  for (const { title, rows } of documentedKeys(KEYMAP)) {
    const body = rows.map(({ keys, help }) => `| \`${keys.replaceAll(" ", "` `")}\` | ${help} |\n`);
    expect(docs).toContain(`| ${title} | |\n| --- | --- |\n${body.join("")}\n`);
  }
});
