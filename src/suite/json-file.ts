import { type DataParser, fitsConfigLimit, reportNesting } from "./data-file.js";
import { LIMITS } from "./limits.js";
import { quoted } from "./problems.js";
import { lineAt } from "./text.js";

const SPACE = /[ \t\n\r]*/y;
const LITERAL = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON forbids them in strings
const STRING_PART = /[^"\\\x00-\x1f]+|\\["\\/bfnrt]|\\u[\da-fA-F]{4}/y;

interface Place {
  offset: number;
  children?: Map<PropertyKey, Place>;
}

class Flaw {
  constructor(
    readonly offset: number,
    readonly message: string,
    readonly fix: string,
  ) {}
}

class TooDeep extends Flaw {}

/** Finds where each value stands, or the first flaw. JSON.parse tells neither, and lets a repeated key pass. */
class Scanner {
  private at = 0;

  constructor(private readonly text: string) {}

  document(): Place {
    const place = this.value(0);
    if (this.next() !== undefined) this.fail("the end of the file");
    return place;
  }

  private skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    const found = pattern.test(this.text);
    if (found) this.at = pattern.lastIndex;
    return found;
  }

  private next(): string | undefined {
    this.skip(SPACE);
    return this.text[this.at];
  }

  private take(character: string): boolean {
    const found = this.next() === character;
    if (found) this.at++;
    return found;
  }

  private fail(expected: string): never {
    const found = this.next();
    let fix = `Put ${expected} here.`;
    if (found === "/" || found === "#") fix = "Remove the comment: JSON has none.";
    if (found && "'“”‘’".includes(found)) fix = 'Use straight double quotes (").';
    const message = `expected ${expected} but found ${found ? quoted(found) : "the end of the file"}`;
    throw new Flaw(found ? this.at : this.text.trimEnd().length, message, fix);
  }

  private string(): string {
    if (!this.take('"')) this.fail("a name in double quotes");
    const start = this.at - 1;
    while (this.skip(STRING_PART));
    if (this.text[this.at] !== '"') {
      const fix = "Close the quote; inside it write \\n for a line break, \\t for a tab and \\\\ for a backslash.";
      throw new Flaw(this.at, "a string is not closed, or holds a character that needs escaping", fix);
    }
    return this.text.slice(start, ++this.at);
  }

  private value(depth: number): Place {
    const first = this.next();
    const offset = this.at;
    if (first === "{" || first === "[") return { offset, children: this.members(first === "{" ? "}" : "]", depth + 1) };
    if (first === '"') this.string();
    else if (!this.skip(LITERAL)) this.fail("a value");
    return { offset };
  }

  private members(closer: string, depth: number): Map<PropertyKey, Place> {
    if (depth > LIMITS.nesting) throw new TooDeep(this.at, "", "");
    const members = new Map<PropertyKey, Place>();
    this.at++;
    if (this.take(closer)) return members;
    do {
      const afterComma = this.at;
      if (this.next() === closer) throw new Flaw(afterComma, `a comma stands before "${closer}"`, "Remove the comma.");
      const offset = this.at;
      const key: PropertyKey = closer === "}" ? JSON.parse(this.string()) : members.size;
      if (members.has(key)) throw new Flaw(offset, `the key ${quoted(String(key))} is given twice`, "Keep one.");
      if (closer === "}" && !this.take(":")) this.fail("a colon");
      members.set(key, { ...this.value(depth), offset });
    } while (this.take(","));
    if (!this.take(closer)) this.fail(`a comma or "${closer}"`);
    return members;
  }
}

export const parseJson: DataParser = (text, rule, report) => {
  if (!fitsConfigLimit(text, report)) return undefined;
  try {
    const root = new Scanner(text).document();
    return {
      value: JSON.parse(text),
      lineOf: (path) => lineAt(text, path.reduce((place, step) => place.children?.get(step) ?? place, root).offset),
    };
  } catch (error) {
    if (!(error instanceof Flaw)) throw error;
    if (error instanceof TooDeep) reportNesting(report, lineAt(text, error.offset));
    else report(rule, lineAt(text, error.offset), `not valid JSON: ${error.message}`, error.fix);
    return undefined;
  }
};
