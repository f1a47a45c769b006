import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeNewTask } from "../../src/formats/company/scaffold.js";
import { loadTasks, readTask } from "../../src/formats/load-tasks.js";
import { proctor } from "../support/cli.js";
import { folderWith, taskFiles } from "../support/folders.js";
import { lines } from "./reading.js";

const suiteText = (dir) => readFileSync(join(dir, "suite.yml"), "utf8");

test("new writes ./tasks in an empty folder, and the task passes validate --strict", async () => {
  const cwd = folderWith();
  const made = await proctor(["new", "first job", "--services", "git,files", "--npc"], { cwd });
  expect(made).toMatchObject({ code: 0, stdout: expect.stringContaining("proctor check 'tasks/first job'") });
  const { code, stdout } = await proctor(["validate", "--strict", "--json"], { cwd });
  expect(JSON.parse(stdout).tasks).toMatchObject([
    { points: 5, dependencies: ["git", "files", "chat"], npcs: ["Robin Vale"] },
  ]);
  expect(code).toBe(0);
});

test("a task without services needs no suite.yml", () => {
  const dir = folderWith();
  expect(readTask(writeNewTask(dir, "plain")).problems).toEqual([]);
  expect(readdirSync(dir)).toEqual(["plain"]);
});

test("what is added to suite.yml leaves every line of it as it was", () => {
  const head = [
    "# Our suite",
    "services:",
    "    wiki:   # slow",
    "        image: 'wiki'",
    "    code:",
    "        builtin: git",
  ];
  const tail = ["", "# People", "npcs:", "- name: Ann Lee   # CFO"];
  const dir = folderWith({ "suite.yml": [...head, ...tail].join("\r\n") });
  const task = readTask(writeNewTask(dir, "job", { services: ["Wiki", "git"], npc: "Bo O'Neil" }));
  expect(task).toMatchObject({ problems: [], dependencies: ["wiki", "code", "chat"] });
  const added = ["        seed: _services/git", "    chat:", "      builtin: chat"];
  const profile = ["- name: Bo O'Neil", "  role: Accountant", "  personality: Friendly and brief."];
  expect(suiteText(dir)).toBe(lines(...head, ...added, ...tail, ...profile).replaceAll("\n", "\r\n"));
});

test.each([
  "# kept\n",
  "services: # kept\nnpcs:\n",
  "services: {files: {builtin: files}} # kept\nnpcs: []\n",
  "# kept\n{name: a}\n",
  "---\nname: a # kept\n...\n",
])("the suite.yml %j gains what is missing and keeps its comment", (yaml) => {
  const dir = folderWith({ "suite.yml": yaml });
  expect(readTask(writeNewTask(dir, "job", { npc: true }))).toMatchObject({ problems: [], dependencies: ["chat"] });
  expect(suiteText(dir)).toContain("# kept");
});

test("a second task reuses the suite's services, colleague, hostname and logins", () => {
  const yaml =
    "hostname: acme.test\nservices: {git: {builtin: git, seed: _g, environment: {GIT_PASSWORD: a@b}}, talk: {builtin: chat}}\nnpcs: [{name: Ann Lee}]\n";
  const dir = folderWith({ "suite.yml": yaml, "_g/job/a": "" });
  const task = readTask(writeNewTask(dir, "job", { services: ["git"], npc: true }));
  expect(task).toMatchObject({ problems: [], dependencies: ["git", "talk"], scenarios: [{ name: "Ann Lee" }] });
  expect(task.solution).toContain("theagentcompany:a%40b@acme.test:8929/job-2.git");
  expect([suiteText(dir), readdirSync(join(dir, "_g/job"))]).toEqual([yaml, ["a"]]);
});

test("among tasks on the shared stack it defines no service, which would make theirs unknown", () => {
  const dir = folderWith(taskFiles("old", { "dependencies.yml": "- plane\n" }));
  writeNewTask(dir, "job", { services: ["git", "plane"] });
  expect(loadTasks([dir]).map(({ dependencies, valid }) => [dependencies, valid])).toEqual([
    [["gitlab", "plane"], true],
    [["plane"], true],
  ]);
});

test.each([
  ["../up", {}, {}, /cannot be named/],
  ["_hidden", {}, {}, /cannot be named/],
  ["Old", {}, taskFiles("old"), /exists already/],
  ["job", { services: ["git", "chta"] }, {}, /unknown service "chta"/],
  ["job", {}, { "suite.yml": "a: [" }, /not valid YAML/],
  ["job", {}, { "task.md": "" }, /is a task itself/],
  ["job", { npc: "Bo" }, { "suite.yml": "npcs: p.json", "p.json": "[]" }, /has no profile/],
  ["job", { services: ["git"] }, { _services: "a file" }, /cannot be written/],
])("new %s %j is refused and leaves nothing behind", (name, options, files, said) => {
  const dir = folderWith(files);
  const before = readdirSync(dir);
  expect(() => writeNewTask(dir, name, options)).toThrow(said);
  expect([readdirSync(dir), existsSync(join(dir, "../up"))]).toEqual([before, false]);
});
