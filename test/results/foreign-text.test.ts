import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { Lexer, marked } from "marked";
import { beforeAll, describe, expect, it } from "vitest";
import { headlessPrinter } from "../../src/cli/headless.js";
import { plainText } from "../../src/core/terminal-text.js";
import { oneLine } from "../../src/results/figures.js";
import { csvReport } from "../../src/results/report/csv.js";
import { htmlReport } from "../../src/results/report/html.js";
import { jsonReport } from "../../src/results/report/json.js";
import { junitReport } from "../../src/results/report/junit.js";
import { markdownReport } from "../../src/results/report/markdown.js";
import { textReport } from "../../src/results/report/text.js";
import { scoreTable } from "../../src/results/score-table.js";
import { drawn, exam, fault, reportOf, runCommand, storeRun } from "./stored-runs.js";

const PIECES = [
  ...[
    "<script>alert(1)</script>",
    "</pre>",
    "<img src=x onerror=1>",
    '" onclick="',
    "'",
    "<!--",
    "]]>",
    "&amp;",
    "&#0;",
  ],
  ...[
    "|",
    "\\",
    "`",
    "**",
    "_x_",
    "~~",
    "[a](b)",
    "![a](b)",
    "http://example.com",
    "www.example.com",
    "a@example.com",
    "# ",
    "$x$",
  ],
  ...["=1+1", "+", "-", "@SUM(1)", ",", ";", '"', "\t", " ", "\n", "\r", "\r\n", "::error::", "##[error]"],
  ...["\0", "\x1b[2J", "\x1b]0;title\x07", "\x9b1m", "\u202e", "\ud800", "\uffff", "😀", "é"],
];
const piece = fc.oneof(
  { arbitrary: fc.constantFrom(...PIECES), weight: 4 },
  fc.string({ unit: "binary", maxLength: 3 }),
);
const mixtures = fc.sample(fc.array(piece, { minLength: 2, maxLength: 6 }), { seed: 1, numRuns: 30 });
const TEXTS = [...PIECES, ...mixtures.map((pieces) => pieces.join(""))].map((text) => `${text}.`);
const OBEYED = /[^\P{Cc}\n\t]|[\u202a-\u202e]/u;

/** A run with this text wherever an agent, a task or a service can put its own. */
async function runWith(text) {
  let printed = "";
  const stream = { write: (lines) => (printed += lines) };
  const play = (index, session) => {
    session.inject([
      { role: "user", content: text },
      { role: "agent", content: text, toolCalls: [{ id: "c", name: text, arguments: { text } }] },
    ]);
    runCommand(session, text, text, { exitCode: 1 });
    session.emit({ type: "npc-message", from: text, to: text, text });
    session.emit({ type: "notice", level: "warning", text });
    session.emit({ type: "log", phase: "build", source: text, text });
    if (index === 0) fault(text);
    const checkpoints = [{ title: text, result: 0, total: 1, error: text }];
    return exam([[0, 1]], {
      checkpoints,
      services: [text],
      tampering: [text],
      wrecked: text,
      bonus: { points: 1, strategy: text },
    });
  };
  const listeners = [headlessPrinter({ stream, verbose: true }), headlessPrinter({ stream })];
  const report = reportOf(await storeRun(play, { name: text, agents: [text], indices: [0, text], listeners }));
  return { text, report, printed };
}

/** Python's parsers are the independent readers. `body` turns one `text` into a JSON value. */
function parsedByPython(body, format) {
  const program = `import csv, html.parser, io, json, sys, xml.etree.ElementTree as xml
def read(text):
${body.replace(/^/gm, "    ")}
print(json.dumps([read(text) for text in json.loads(sys.stdin.buffer.read())]))`;
  const input = JSON.stringify([plain, ...runs].map(({ report }) => Buffer.from(drawn(format, report)).toString()));
  return JSON.parse(execFileSync("python3", ["-c", program], { input, maxBuffer: 1e8 }));
}

const visible = (text) => plainText(text).replace(/[\p{Cs}\ufffe\uffff]/gu, "\ufffd");

let plain = {};
const runs = [];
beforeAll(async () => {
  plain = await runWith("plain");
  for (const text of TEXTS) runs.push(await runWith(text));
});

describe("an agent's text stays text", () => {
  it("in HTML: it adds no element or attribute, and can be read", () => {
    const [reference, ...pages] = parsedByPython(
      `tags, words, parser = [], [], html.parser.HTMLParser()
parser.handle_starttag = lambda tag, attributes: tags.append(" ".join([tag, *dict(attributes)]))
parser.handle_data = words.append
parser.feed(text)
return {"tags": sorted(set(tags)) + ["script"] * tags.count("script"), "words": words}`,
      htmlReport,
    );
    expect(reference.tags.join("\n")).not.toMatch(/^(link|img|iframe)| src| on/m);
    pages.forEach(({ tags, words }, at) => {
      expect(tags).toEqual(reference.tags);
      expect(words).toContain(visible(runs[at].text));
    });
  });

  it("in JUnit: it is well-formed XML with the same elements", () => {
    const body =
      'root = xml.fromstring(text.encode())\nreturn [sorted(node.tag for node in root.iter()), root.find(".//error").text]';
    const [[elements], ...documents] = parsedByPython(body, junitReport);
    expect(documents).toEqual(runs.map(({ text }) => [elements, visible(text)]));
  });

  it("in CSV: rows keep their columns, and no cell is a formula", () => {
    const [[headings], ...sheets] = parsedByPython(
      'return list(csv.reader(io.StringIO(text, newline=""), strict=True))',
      csvReport,
    );
    sheets.forEach((rows, at) => {
      expect(rows.map((row) => row.length)).toEqual([headings.length, headings.length, headings.length]);
      expect(rows.flat().filter((cell) => /^\s*[=+\-@]|^[\t\r]/.test(cell))).toEqual([]);
      const error = rows.find((row) => row.includes("task error"))[headings.indexOf("error")];
      const written = Buffer.from(plainText(runs[at].text)).toString();
      expect([written, `'${written}`]).toContain(error);
    });
  });

  it("in Markdown: it adds no markup and breaks no table", () => {
    const kindsIn = (tokens) => {
      const kinds = [];
      marked.walkTokens(tokens, ({ type }) => void (type !== "text" && type !== "escape" && kinds.push(type)));
      return kinds;
    };
    const lex = ({ report }) => Lexer.lex(drawn(markdownReport, report));
    const decoded = ({ tokens }) =>
      tokens
        .map(({ type, raw }) =>
          type === "escape" ? raw[1] : raw.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code)),
        )
        .join("");
    for (const run of runs) {
      expect(kindsIn(lex(run))).toEqual(kindsIn(lex(plain)));
      const [overview] = lex(run).filter(({ type }) => type === "table");
      expect(overview.rows.map((row) => row.slice(0, 2).map(decoded))).toEqual([[oneLine(run.text), "0.0%"]]);
    }
  });

  it("in JSON: it comes back unchanged, and holds nothing that a terminal obeys", () => {
    for (const { text, report } of runs) {
      const json = drawn(jsonReport, report);
      expect(json).not.toMatch(OBEYED);
      expect(JSON.parse(json).samples.find(({ error }) => error).error).toBe(text);
    }
  });

  it("in a terminal and in a CI log: no control sequence, and no command to the CI runner", () => {
    for (const { report, printed } of runs) {
      for (const output of [printed, scoreTable(report.records, { color: false }), drawn(textReport, report)]) {
        expect(output).not.toMatch(OBEYED);
        expect(output).not.toMatch(/^\s*::|##\[/m);
      }
    }
  });
});
