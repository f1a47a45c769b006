import { z } from "zod";
import { shellQuoted } from "../core/shell-words.js";
import type { Sandbox } from "../sandbox/types.js";
import type { SampleTool, ToolResult } from "./tool.js";

const LARGEST_FILE = 4 * 1024 * 1024;
const TIMEOUT_MS = 30_000;

type Edit = { path: string; old?: string; new: string };

/** Why an edit was not made, in words for the agent. */
class Refused extends Error {}

export const editTool: SampleTool<Edit> = {
  description:
    "Changes a file. With old, replaces the one place where exactly that text stands. Without old, writes the whole " +
    "file and makes its folders. A relative path starts at your shell's directory.",
  parameters: z.object({
    path: z.string().regex(/^[^\0]+$/, "it must name a file"),
    old: z.string().min(1, "leave it out to write the whole file").optional(),
    new: z.string(),
  }),
  show: ({ path }) => `edit ${path}`,
  async call(edit, { sandbox, signal }): Promise<ToolResult> {
    const file = new AgentFile(edit.path, sandbox, signal);
    try {
      if (edit.old === undefined) {
        await file.write(Buffer.from(edit.new));
        return { content: `Wrote ${edit.path}.` };
      }
      const [content, old] = [await file.read(), Buffer.from(edit.old)];
      const at = onlyMatch(content, old);
      await file.write(
        Buffer.concat([content.subarray(0, at), Buffer.from(edit.new), content.subarray(at + old.length)]),
      );
      return { content: `Changed ${edit.path} at line ${lineOf(content, at)}.` };
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      return { content: `Cannot edit ${edit.path}: ${error.message}`, failed: true };
    }
  },
};

/** By bytes, so that the rest of a file in another encoding stays as it is. */
function onlyMatch(content: Buffer, old: Buffer): number {
  const at = content.indexOf(old);
  if (at < 0) {
    const hint = content.includes("\r\n") && !old.includes("\r") ? " Its lines end with \\r\\n." : "";
    throw new Refused(`old is not in it. Spaces and line ends must match too.${hint}`);
  }
  const next = content.indexOf(old, at + 1);
  if (next < 0) return at;
  const lines = `${lineOf(content, at)} and ${lineOf(content, next)}`;
  throw new Refused(`old is in it more than once, first at lines ${lines}. Give more of the text around it.`);
}

function lineOf(content: Buffer, at: number): number {
  return content.toString("latin1", 0, at).split("\n").length;
}

/** Reached through the agent's own shell, and so with its user, directory and umask. A file keeps its mode and links. */
class AgentFile {
  readonly #word: string;

  constructor(
    path: string,
    private readonly sandbox: Sandbox,
    private readonly signal: AbortSignal,
  ) {
    this.#word = path.startsWith("~/") ? `~/${shellQuoted(path.slice(2))}` : shellQuoted(path);
  }

  async read(): Promise<Buffer> {
    const content = Buffer.from(await this.#run(`head -c ${LARGEST_FILE + 1} <"$file" | base64`), "base64");
    if (content.length > LARGEST_FILE) throw new Refused(`it is larger than ${LARGEST_FILE >> 20} MiB.`);
    return content;
  }

  async write(content: Buffer): Promise<void> {
    await this.#run(
      `mkdir -p -- "$(dirname -- "$file")" && printf %s '${content.toString("base64")}' | base64 -d >|"$file"`,
    );
  }

  async #run(command: string): Promise<string> {
    // The agent's options, functions and PATH would change what the command does. A missing base64 would empty the file.
    const script = `(
      set +euxv -o pipefail; unset -f head base64 mkdir dirname printf; PATH=/usr/bin:/bin:$PATH; file=${this.#word}
      if ! type base64 >/dev/null 2>&1; then echo "this container has no base64 program"
      elif [ -e "$file" ] && [ ! -f "$file" ]; then echo "it is not a regular file"
      else ${command} && echo =done; fi 2>&1; true
    ) 2>/dev/null`;
    const options = { keepBytes: 2 * LARGEST_FILE, timeoutMs: TIMEOUT_MS, separateStderr: false, signal: this.signal };
    const { output } = await this.sandbox.run(script, options);
    const end = output.lastIndexOf("=done\n");
    if (end >= 0) return output.slice(0, end);
    throw new Refused(`${output.trim().split(": ").at(-1) || "the shell gave no answer"}.`);
  }
}
