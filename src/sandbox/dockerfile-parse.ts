import { type Dockerfile, DockerfileParser } from "dockerfile-ast";

/** The parser takes the shift in `$((1 << 2))` for a here-document without an end, and loses every line below it. */
function withoutFalseHeredocs(text: string): string {
  if (!text.includes("<<")) return text;
  const lines = new Set(text.split("\n").map((line) => line.trim()));
  return text.replace(/<<(?=-?[ \t]*["']?([\w.-]{0,100}))/g, (mark, end) => (end && lines.has(end) ? mark : "  "));
}

/** Parsing is slow, and several checks read one file in turn. */
let last: { text: string; parsed: Dockerfile } | undefined;

/** Every position in the result is that of the text. */
export function parseDockerfile(text: string): Dockerfile {
  if (last?.text !== text) last = { text, parsed: DockerfileParser.parse(withoutFalseHeredocs(text)) };
  return last.parsed;
}
