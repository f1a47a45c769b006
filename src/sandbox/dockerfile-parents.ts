import { DockerfileParser } from "dockerfile-ast";

export const BASE_IMAGE = "proctor-base";

export function isProctorBase(ref: string): boolean {
  return ref === BASE_IMAGE || ref === `${BASE_IMAGE}:latest`;
}

/** A FROM that names an image rather than an earlier stage. */
export interface Parent {
  /** With the defaults of ARGs filled in. */
  image: string;
  /** Counted from 1. */
  line: number;
  /** Where the name stands in the text. */
  start: number;
  end: number;
}

export interface Parents {
  all: Parent[];
  /** The one that the last stage descends from. */
  final: Parent | undefined;
}

function expand(text: string, values: Map<string, string>): string {
  const unquoted = text.replace(/^(["'])(.*)\1$/, "$2");
  return unquoted.replace(/\$(?:(\w+)|\{(\w+)(?::?([-+])([^}]*))?\})/g, (_, bare, braced, operator, word) => {
    const value = values.get(bare ?? braced) ?? "";
    return operator === "-" ? value || word : operator === "+" ? value && word : value;
  });
}

/** The parser takes the shift in `$((1 << 2))` for a here-document without an end, and loses every line below it. */
export function withoutFalseHeredocs(text: string): string {
  if (!text.includes("<<")) return text;
  const lines = new Set(text.split("\n").map((line) => line.trim()));
  return text.replace(/<<(?=-?[ \t]*["']?([\w.-]{0,100}))/g, (mark, end) => (end && lines.has(end) ? mark : "  "));
}

export function parentsOf(dockerfile: string): Parents {
  const parsed = DockerfileParser.parse(withoutFalseHeredocs(dockerfile));
  const values = new Map<string, string>();
  for (const argument of parsed.getInitialARGs().flatMap((arg) => arg.getArguments())) {
    const [name = "", ...value] = argument.getValue().split("=");
    values.set(name, expand(value.join("="), values));
  }
  const lines = dockerfile.split("\n");
  const offsetOf = ({ line, character }: { line: number; character: number }): number =>
    lines.slice(0, line).reduce((sum, text) => sum + text.length + 1, character);

  const stages = new Map<string | undefined, Parent>();
  const parents: Parents = { all: [], final: undefined };
  for (const from of parsed.getFROMs()) {
    const range = from.getImageRange();
    if (!range) continue;
    const image = expand(from.getImage() ?? "", values);
    let parent = stages.get(image.toLowerCase());
    if (!parent) {
      parent = { image, line: range.start.line + 1, start: offsetOf(range.start), end: offsetOf(range.end) };
      parents.all.push(parent);
    }
    stages.set(from.getBuildStage()?.toLowerCase(), parent);
    parents.final = parent;
  }
  return parents;
}

/** The Dockerfile with other images in its FROMs. Lines keep their numbers. */
export function replaceParents(dockerfile: string, replacements: [Parent, string][]): string {
  return replacements
    .toSorted(([a], [b]) => b.start - a.start)
    .reduce((text, [{ start, end }, image]) => text.slice(0, start) + image + text.slice(end), dockerfile);
}

/** The line of the instruction that the builder announced as `step`. */
export function lineOfInstruction(dockerfile: string, step: string): number | undefined {
  const squeezed = (text: string): string => text.replace(/\\\s*\n|\s/g, "").toLowerCase();
  const instructions = DockerfileParser.parse(dockerfile).getInstructions();
  const found = instructions.find((instruction) => squeezed(instruction.getTextContent()) === squeezed(step));
  return found && found.getRange().start.line + 1;
}
