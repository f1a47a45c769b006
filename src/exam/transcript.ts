import type { CommandResult } from "../core/events.js";
import { redact } from "../core/secrets.js";

/** What the agent is told of a command. */
export function observationOf({ output, exitCode, timedOut, ms }: CommandResult): string {
  const ending = timedOut
    ? `[timed out after ${Math.round(ms / 100) / 10} s; its processes were killed]`
    : `[exit code ${exitCode}]`;
  return output === "" || output.endsWith("\n") ? output + ending : `${output}\n${ending}`;
}

/** What the agent did and saw, as the evaluator gets it: plain text, without the instruction. */
export class Transcript {
  /** A terminal that is still open has more to say each time. */
  readonly #parts: (string | (() => string))[] = [];

  addWords(text: string): void {
    if (text.trim()) this.#parts.push(text);
  }

  addCommand(command: string, result: CommandResult): void {
    this.#parts.push(`$ ${command}\n${observationOf(result)}`);
  }

  addTerminal(screen: () => string): void {
    this.#parts.push(screen);
  }

  text(): string {
    return redact(this.#parts.map((part) => (typeof part === "string" ? part : part())).join("\n\n"));
  }
}
