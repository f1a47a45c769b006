import type { Statement } from "./statements.js";
import type { Token } from "./tokens.js";

export interface PythonFunction {
  name: string;
  line: number;
  isAsync: boolean;
  /** The last part of each one's dotted name. */
  decorators: string[];
  /** The tokens of each parameter. */
  parameters: Token[][];
  statement: Statement;
}

export interface Import {
  module: string;
  /** Absent for `import module`. */
  name?: string;
  /** The name that it binds. */
  alias: string;
}

export function everyStatement(block: Statement[], all: Statement[] = []): Statement[] {
  for (const statement of block) {
    all.push(statement);
    everyStatement(statement.body, all);
  }
  return all;
}

/** The statements that run when the module is imported, those under `if` and `try` included. */
export function moduleScope(block: Statement[]): Statement[] {
  return block.flatMap((one) => (one.word === "def" || one.word === "class" ? [one] : [one, ...moduleScope(one.body)]));
}

/** What stands between the bracket at `open` and its partner, split at its own commas. */
export function argumentsAt(tokens: Token[], open: number): Token[][] {
  const depth = (tokens[open]?.depth ?? 0) + 1;
  const groups: Token[][] = [[]];
  for (let index = open + 1; (tokens[index]?.depth ?? 0) >= depth; index++) {
    const token = tokens[index] as Token;
    if (token.text === "," && token.depth === depth) groups.push([]);
    else groups.at(-1)?.push(token);
  }
  return groups.filter((group) => group.length > 0);
}

/** The functions among statements that are in the order of the source. */
export function functionsAmong(statements: Statement[]): PythonFunction[] {
  const functions: PythonFunction[] = [];
  let decorators: string[] = [];
  for (const statement of statements) {
    const { word, tokens, line } = statement;
    if (word === "@") {
      decorators.push(tokens.findLast(({ kind, depth }) => kind === "name" && depth === 0)?.text ?? "");
      continue;
    }
    if (word === "def") {
      const isAsync = tokens[0]?.text === "async";
      const open = tokens.findIndex(({ text, depth }) => text === "(" && depth === 0);
      const parameters = open === -1 ? [] : argumentsAt(tokens, open);
      functions.push({ name: tokens[isAsync ? 2 : 1]?.text ?? "", line, isAsync, decorators, parameters, statement });
    }
    decorators = [];
  }
  return functions;
}

export function importsAmong(statements: Statement[]): Import[] {
  return statements.flatMap(({ word, tokens }) => {
    if (word !== "import" && word !== "from") return [];
    const words = tokens.map(({ text }) => text).filter((text) => text !== "(" && text !== ")");
    const at = words.indexOf("import");
    const entries = words
      .slice(at + 1)
      .join(" ")
      .split(" ;", 1)
      .join("")
      .split(",");
    return entries.map((entry): Import => {
      const [name = "", alias = name] = entry.split(" as ").map((part) => part.replaceAll(" ", ""));
      return word === "from" ? { module: words.slice(1, at).join(""), name, alias } : { module: name, alias };
    });
  });
}

/** The names that a statement assigns to, and the tokens of the value. */
export function assignmentOf({ tokens }: Statement): { targets: string[]; value: Token[] } | undefined {
  const at = tokens.findIndex(({ text, depth }) => depth === 0 && /^[-+*|&]?=$/.test(text));
  if (at === -1 || tokens[0]?.kind !== "name") return undefined;
  const targets = tokens.slice(0, at).filter(({ kind, depth }) => kind === "name" && depth === 0);
  return { targets: targets.map(({ text }) => text), value: tokens.slice(at + 1) };
}

/** The names among tokens, without attributes. */
export function namesAmong(tokens: Token[]): string[] {
  return tokens.filter(({ kind }, index) => kind === "name" && tokens[index - 1]?.text !== ".").map(({ text }) => text);
}
