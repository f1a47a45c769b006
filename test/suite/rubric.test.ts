import fc from "fast-check";
import { expect, test } from "vitest";
import { parseRubric } from "../../src/formats/company/rubric.js";
import { lines } from "./reading.js";

const read = (...rows) => parseRubric(lines(...rows)).checkpoints.map(({ title, points }) => [title, points]);

test.each([
  ["## Checkpoint 1 (1pt)", "Checkpoint 1", 1],
  ["# Checkpoint 12 (10 pts)", "Checkpoint 12", 10],
  ["####checkpoint 1(1 Point)", "checkpoint 1", 1],
  ["## Final checkpoint (2pts)", "Final checkpoint", 2],
  ["## Checkpoint Final (2 pt)", "Checkpoint Final", 2],
  ["## Chekpoint 3 (2pts)", "Chekpoint 3", 2],
  ["## Checkpiont 3: Sent", "Sent", null],
  ["## Checkpoints 3 (2pts)", "Checkpoints 3", 2],
  ["## Check point #3 [2 points]", "Check point #3", 2],
  ["## Checkpoint 2: Update the docs (3pt)", "Update the docs", 3],
  ["## Checkpoint 2 (3pts): Plot 5 points (in red)", "Plot 5 points (in red)", 3],
  ["## Checkpoint 2 – Mail sent – 3 pts", "Mail sent", 3],
  ["## Checkpoint 2: 3 points", "Checkpoint 2", 3],
  ["## Checkpoint 2: Plot 3 points", "Plot 3 points", null],
  ["## Checkpoint 2 (3)", "Checkpoint 2", 3],
  ["## Checkpoint 2 (3 pts, partial credit)", "Checkpoint 2", 3],
  ["## **Checkpoint two** (Points: 4) ##", "Checkpoint two", 4],
  ["## Checkpoint 1 (1pt): `__init__.py` is there", "`__init__.py` is there", 1],
  ["## The report is filed (two points)", "The report is filed", 2],
  ["Checkpoint 1 (2pts)\n-------", "Checkpoint 1", 2],
  ["**Checkpoint 1 (2pts)**: It runs", "It runs", 2],
  ["1. [2pts] The gaps are filled", "The gaps are filled", 2],
  ["- [ ] The gaps are filled (1 point)", "The gaps are filled", 1],
])("reads %j", (heading, title, points) => {
  expect(read("# Checkpoints", "", heading, "", "Some words.")).toEqual([[title, points]]);
});

test("points within a checkpoint's own text make no further checkpoints", () => {
  const rows = [
    "## Checkpoint 1 (3pts)",
    "1. [1pt] a",
    "### Part b (2pts)",
    "1 point per test, 3 points in total",
    "## Notes",
  ];
  expect(read(...rows)).toEqual([["Checkpoint 1", 3]]);
  expect(parseRubric(lines(...rows)).statedTotal).toBeUndefined();
  expect(read("1. [2pts] Both", "   - (1pt) one", "   - (1pt) other")).toEqual([["Both", 2]]);
});

test("a checkpoint in a code block or a comment does not count", () => {
  const rows = [
    "```md",
    "## Checkpoint 7 (7pts)",
    "```",
    "<!--",
    "## Checkpoint 8 (8pts)",
    "-->",
    "## Checkpoint 1 (1pt)",
    "Text",
  ];
  expect(parseRubric(lines(...rows)).checkpoints).toEqual([
    { title: "Checkpoint 1", points: 1, line: 7, description: "Text" },
  ]);
});

test.each([
  ["This task has 5 checkpoints and 12 points in total.", 12],
  ["This task is worth a total of 12 points.", 12],
  ["Total checkpoints worth 12 points.", 12],
  ["There are twelve\npoints in total.", 12],
  ["**Total:** 12", 12],
  ["# Checkpoints (12 points)", 12],
  ["## Total (12pts)", 12],
  ["This task has 2 checkpoints.", undefined],
  ["This task has a total of 2 checkpoints.", undefined],
])("the stated total of %j is %s", (sentence, total) => {
  const { statedTotal, points } = parseRubric(lines(sentence, "", "## Checkpoint 1 (1pt)"));
  expect([statedTotal?.points, points]).toEqual([total, 1]);
});

test("any mix of spellings gives the points that were written", () => {
  const checkpoint = fc.record({
    hashes: fc.constantFrom("# ", "## ", "### ", "##", " ## "),
    word: fc.constantFrom("Checkpoint", "checkpoint", "CHECKPOINT", "Checkpont", "Check point"),
    points: fc.integer({ min: 0, max: 99 }),
    unit: fc.constantFrom("pt", "pts", " pt", " point", " Points"),
    title: fc.constantFrom("", ": File 2 is there"),
    titleFirst: fc.boolean(),
    body: fc.constantFrom("", "2 points for each test.", "1. one\n2. two (1pt)", "```\n# Checkpoint 9 (9pt)\n```"),
  });
  const property = fc.property(fc.array(checkpoint, { maxLength: 8 }), (written) => {
    const sections = written.map(({ hashes, word, points, unit, title, titleFirst, body }, index) => {
      const rest = titleFirst ? `${title} (${points}${unit})` : ` (${points}${unit})${title}`;
      return `${hashes}${word} ${index + 1}${rest}\n${body}`;
    });
    expect(read("# Checkpoints", ...sections).map(([, points]) => points)).toEqual(written.map(({ points }) => points));
  });
  fc.assert(property, { seed: 3, numRuns: 300 });
});
