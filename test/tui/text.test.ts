import fc from "fast-check";
import stringWidth from "string-width";
import { describe, expect, test } from "vitest";
import { editorArguments } from "../../src/tui/terminal/editor.js";
import { KeyParser } from "../../src/tui/terminal/keys.js";
import { duration, percent, spending } from "../../src/tui/text/format.js";
import { cell, highlighted, line, textOf } from "../../src/tui/text/line.js";
import { markdown } from "../../src/tui/text/markdown.js";
import { paragraph, wrap } from "../../src/tui/text/wrap.js";

const SEEDED = { seed: 5, numRuns: 200 };
const PIECES = ["a", "word", " ", "漢", "字", "🎉", "👨‍👩‍👧", "🇯🇵", "❤️", "👍🏽", "e\u0301", "한", "…", "✓"];
const HOSTILE = ["\x1b[31m", "\x1b]52;c;aGk=\x07", "\x1b", "\x9b2J", "\r", "\n", "\t", "\x07", "\u202e"];
const MARKUP = ["# ", "- ", "1. ", "> ", "**", "`", "```\n", "|", "|-|-|\n", "\n\n", "[x](y)", "&#27;"];
const textFrom = (...lists) => fc.array(fc.constantFrom(...lists.flat()), { maxLength: 60 }).map((all) => all.join(""));
const widths = fc.integer({ min: 2, max: 50 });

describe("text", () => {
  test("a cell is exactly as wide as asked, whatever it holds", () => {
    const property = fc.property(textFrom(PIECES, HOSTILE), widths, (text, width) => {
      expect(stringWidth(textOf(cell(text, width)))).toBe(width);
    });
    fc.assert(property, SEEDED);
  });

  test("wrapping keeps every character and never overflows", () => {
    const property = fc.property(textFrom(PIECES), widths, (text, width) => {
      const rows = wrap(text, width).map(textOf);
      expect(Math.max(...rows.map((row) => stringWidth(row)))).toBeLessThanOrEqual(width);
      expect(rows.join("").replaceAll(" ", "")).toBe(text.replaceAll(" ", ""));
    });
    fc.assert(property, SEEDED);
  });

  test("no control character survives, in plain text or in Markdown", () => {
    const property = fc.property(textFrom(PIECES, HOSTILE, MARKUP), widths, (text, width) => {
      const shown = [...paragraph(text, width), ...markdown(text, width), line(text)].map(textOf).join("");
      expect(shown).not.toMatch(/[\p{Cc}\u202e]/u);
    });
    fc.assert(property, SEEDED);
  });

  test("Markdown is rendered, not shown as its source", () => {
    const source =
      "# Title\n\nSome **bold** `code` &amp; [a link](http://h/).\n\n1. one\n   - inner\n\n| a | 漢字 |\n|--|--:|\n| x | 1 |";
    expect(markdown(source, 60).map((row) => textOf(row).trimEnd())).toEqual([
      "Title",
      "─────",
      "",
      "Some bold code & a link (http://h/).",
      "",
      "1. one",
      "   • inner",
      "",
      "a │ 漢字",
      "──┼─────",
      "x │    1",
    ]);
  });

  test("Markdown nested too deeply to parse is shown as it is", () => {
    expect(
      markdown(`${">".repeat(30_000)} deep`, 40)
        .map(textOf)
        .join(""),
    ).toContain("deep");
  });

  test("a search is literal and ignores case", () => {
    const marked = highlighted(line("A.b a.B axb"), "a.b", "inverse").filter(({ styles }) =>
      styles.includes("inverse"),
    );
    expect(marked.map(({ text }) => text)).toEqual(["A.b", "a.B"]);
  });

  test("figures are not rounded into something untrue", () => {
    expect([0, 0.001, 0.999, 1].map(percent)).toEqual(["0%", "1%", "99%", "100%"]);
    expect([420, 9990, 59_999, 61_000, 3_720_000].map(duration)).toEqual(["0.4s", "10s", "59s", "1m01s", "1h02m"]);
    const usage = { inputTokens: 1200, cachedTokens: 0, outputTokens: 300, cost: 0.5 };
    expect(spending({ agent: usage })).toEqual(["1.5k tokens", "$0.50"]);
    expect(spending({ agent: usage, npc: { ...usage, cost: null } })).toEqual(["3.0k tokens", "cost unknown"]);
  });
});

describe("keys", () => {
  const input = "jj\x1b[A\x1bOB\x1b[6~\x1b[1;5C \r\x03漢\x1b[200~q\x1b[A\nx\x1b[201~\x1b[Z\x7f";
  const names = "j j up down pagedown right space enter ctrl-c 漢 paste shift-tab backspace".split(" ");

  test("are the same wherever the input is cut", () => {
    for (let cut = 0; cut <= input.length; cut++) {
      const parser = new KeyParser();
      const keys = [...parser.push(input.slice(0, cut)), ...parser.push(input.slice(cut))];
      expect(keys.map(({ name }) => name)).toEqual(names);
      expect(keys[10].text).toBe("q\x1b[A\nx");
    }
  });

  test("a lone escape is the key once nothing follows it", () => {
    const parser = new KeyParser();
    expect(parser.push("\x1b")).toEqual([]);
    expect(parser.flush()).toEqual([{ name: "esc", text: "" }]);
    expect(parser.push("\x1bq").map(({ name }) => name)).toEqual(["esc", "q"]);
  });
});

test.each([
  ["/usr/bin/nvim", ["+7", "/f"]],
  ["code --wait", ["--goto", "/f:7"]],
  ['"/opt/Sublime Text/subl" -w', ["/f:7"]],
  ["unheard-of", ["/f"]],
])("the editor %s is told the line in its own way", (editor, words) => {
  expect(editorArguments(editor, "/f", 7)).toEqual(words);
});
