import { execFileSync } from "node:child_process";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readTask } from "../../src/formats/load-tasks.js";
import { decodeText } from "../../src/suite/text.js";
import { evaluatorOf } from "../support/folders.js";
import { lines, places, taskDir, taskWith } from "./reading.js";

const utf16be = (text) => Buffer.from(text, "utf16le").swap16();
const windows1252 = (text) =>
  Buffer.from(
    text.replace(/[€’–]/g, (mark) => ({ "€": "\x80", "’": "\x92", "–": "\x96" })[mark]),
    "latin1",
  );

const SAVERS = {
  "a byte-order mark": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "UTF-16, big end first": (text) => utf16be(`\ufeff${text}`),
  "UTF-16 without a mark": (text) => Buffer.from(text, "utf16le"),
  "UTF-16 and CRLF": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  "Windows-1252": windows1252,
  CRLF: (text) => Buffer.from(text.replaceAll("\n", "\r\n")),
  "CR alone": (text) => Buffer.from(text.replaceAll("\n", "\r")),
};

const CLEAN = {
  "task.md": "Ask Zoë for the café’s bill – in €.\n",
  "checkpoints.md": lines("This task has 9 points in total.", "", "## Checkpoint 1 (2pts): Café", "Paid in €."),
  "evaluator.py": evaluatorOf('return "café" in \\\n    trajectory'),
  Dockerfile: lines("FROM proctor-base", "# café", "COPY post_init.sh \\", "  /tmp/"),
  "dependencies.yml": lines("# café", "- chat"),
  "scenarios.json": lines("{", '"Zoë Roy": {"extra_info": "5 €", "strategy_hint": ""}', "}"),
  "solution.sh": "echo café\n",
  "post_init.sh": "echo café\n",
  ".dockerignore": "# café\n*.log\n",
  "../suite.yml": lines("name: café", "services:", "  chat: {builtin: chat}", "npcs: people.json"),
  "../people.json": lines('[{"first_name": "Zoë",', '"last_name": "Roy"}]'),
};

function meaning(task) {
  const { name, services, npcs } = task.suite;
  const paths = { dir: "", fileNames: {}, parts: {}, scenariosFile: "" };
  return { ...task, name: "", ...paths, suite: { name, services, npcs }, problems: places(task) };
}

const savedAs = (save) => taskWith(Object.fromEntries(Object.entries(CLEAN).map(([name, text]) => [name, save(text)])));

test("the clean task is read in full", () => {
  expect(meaning(taskWith(CLEAN))).toMatchObject({
    instruction: CLEAN["task.md"],
    checkpoints: [{ title: "Café", points: 2 }],
    dependencies: ["chat"],
    scenarios: [{ name: "Zoë Roy", extraInfo: "5 €" }],
    suite: { name: "café", npcs: [{ name: "Zoë Roy" }] },
    problems: ["total-mismatch checkpoints.md:1"],
  });
});

test.each(Object.entries(SAVERS))("every file saved with %s reads as the clean one", (_, save) => {
  expect(meaning(savedAs(save))).toEqual(meaning(taskWith(CLEAN)));
});

test("files without a last newline mean the same", () => {
  const { checkpoints, dependencies, scenarios, suite, problems } = meaning(taskWith(CLEAN));
  expect(meaning(savedAs((text) => text.trimEnd()))).toMatchObject({
    checkpoints,
    dependencies,
    scenarios,
    suite,
    problems,
  });
});

test("other spellings of names mean the same", () => {
  const renamed = {
    "task.md": "Task.md",
    Dockerfile: "dockerfile",
    "dependencies.yml": "dependencies.yaml",
    "../suite.yml": "../Suite.yaml",
  };
  const files = { ...CLEAN };
  for (const [proper, name] of Object.entries(renamed)) Object.assign(files, { [name]: CLEAN[proper], [proper]: null });
  const task = taskWith({ ...files, "dependencies.yaml": "- Chat\n" }, "tâche à faire [1]");
  expect(meaning(task)).toEqual(meaning(taskWith(CLEAN)));
  expect(task.fileNames["task.md"]).toBe("Task.md");
});

test.each(["", "\n", "# none\n", "[]", "---\n", "---\n# none\n...\n", "null"])("%j declares no service", (text) => {
  expect(taskWith({ "dependencies.yml": text, "../suite.yml": "# only a comment" })).toMatchObject({
    dependencies: [],
    problems: [],
  });
});

test.each([
  ["Cyrillic in a code page", Buffer.from("a\n\xcf\xf0\xe8\xe2\xe5\xf2", "latin1"), /cannot be told/],
  ["Shift JIS", Buffer.from("a\n\x83N\x83G", "latin1"), /cannot be told/],
  ["two encodings", Buffer.concat([Buffer.from("café\n"), windows1252("café")]), /mixes UTF-8/],
  ["half a surrogate pair", Buffer.from("\ufeffa\n\ud800", "utf16le"), /not valid UTF-16/],
])("%s is refused with its line and its cause", (_, bytes, message) => {
  const [problem] = taskWith({ "task.md": bytes }).problems;
  expect(problem).toMatchObject({ rule: "unreadable-file", line: 2, message: expect.stringMatching(message) });
});

test("French punctuation in Windows-1252 is not taken for UTF-8", () => {
  const text = "«\u00a0café\u00a0» à l’été – AMANHÃ’";
  expect(decodeText(windows1252(text))).toBe(text);
});

test("UTF-32 is not taken for UTF-16", () => {
  expect(() => decodeText(Buffer.from([0xff, 0xfe, 0, 0, 97, 0, 0, 0]))).toThrow(/UTF-32/);
});

test("a folder or a pipe in a file's place is refused without waiting", () => {
  const dir = taskDir({ "task.md": null, "task.md/a": "" });
  execFileSync("mkfifo", [join(dir, "pre_init.sh")]);
  expect(places(readTask(dir))).toEqual(["unreadable-file pre_init.sh:1", "unreadable-file task.md:1"]);
});

test("any text survives every Unicode encoding", () => {
  const unit = fc.oneof(fc.constantFrom("\n", "一", "Ā"), fc.string({ unit: "grapheme", minLength: 1, maxLength: 1 }));
  const property = fc.property(fc.string({ unit }), (text) => {
    for (const name of ["a byte-order mark", "UTF-16", "UTF-16, big end first", "UTF-16 and CRLF", "CRLF"]) {
      expect(decodeText(SAVERS[name](text))).toBe(text);
    }
  });
  fc.assert(property, { seed: 9, numRuns: 300 });
});
