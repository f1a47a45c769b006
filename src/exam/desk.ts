import { randomBytes } from "node:crypto";
import type { CommandResult } from "../core/events.js";
import { StreamRedactor } from "../core/secrets.js";
import type { Session } from "../core/task.js";
import { withAnySignal } from "../core/waiting.js";
import type { RunCommandOptions, Sandbox } from "../docker/types.js";
import type { Settings } from "../settings/table.js";
import type { TaskFolder } from "../suite/types.js";
import type { CommandLimit, Seat } from "./seat.js";
import { observationOf, type Transcript } from "./transcript.js";

/** A command-line agent's whole session is one command's output. */
const PROGRAM_KEEP_BYTES = 8 * 1024 * 1024;

export interface DeskParts {
  task: TaskFolder;
  session: Session;
  settings: Settings;
  sandbox: Sandbox;
  signal: AbortSignal;
  transcript: Transcript;
  /** Called before anything of the agent's runs. */
  onTouch(): void;
}

export function instructionOf({ suite, instruction }: TaskFolder): string {
  return suite.briefing ? `${suite.briefing.trimEnd()}\n\n${instruction}` : instruction;
}

function limited(options: RunCommandOptions, limit: CommandLimit | undefined): RunCommandOptions {
  return { ...options, timeoutMs: limit?.timeoutMs ?? options.timeoutMs };
}

/** Where the agent's commands are run and recorded. */
export class Desk implements Seat {
  readonly task: TaskFolder;
  readonly session: Session;
  readonly settings: Settings;
  readonly signal: AbortSignal;
  readonly instruction: string;
  readonly transcript: Transcript;

  constructor(private readonly parts: DeskParts) {
    this.task = parts.task;
    this.session = parts.session;
    this.settings = parts.settings;
    this.signal = parts.signal;
    this.transcript = parts.transcript;
    this.instruction = instructionOf(parts.task);
  }

  get sandbox(): Sandbox {
    this.parts.onTouch();
    return this.parts.sandbox;
  }

  run(command: string, limit?: CommandLimit): Promise<CommandResult> {
    return this.#asStep(command, () => this.runForTurn(command, undefined, limit));
  }

  /** The turn loop keeps the history and counts the steps itself. */
  runForTurn(command: string, callId?: string, limit?: CommandLimit): Promise<CommandResult> {
    return this.#recorded({ command, kind: "shell", callId }, (options) =>
      this.sandbox.run(command, limited(options, limit)),
    );
  }

  runScript(script: string, limit?: CommandLimit): Promise<CommandResult> {
    // In memory, so that it is not among the files that the agent leaves.
    const path = `/dev/.proctor/${randomBytes(4).toString("hex")}.sh`;
    const start = async (options: RunCommandOptions): Promise<CommandResult> => {
      await this.sandbox.writeFile(path, script);
      return this.sandbox.run(`bash ${path}`, limited(options, limit));
    };
    return this.#asStep(script, () => this.#recorded({ command: script, kind: "script" }, start));
  }

  async runProgram(command: string, { env, stdin, signal }: Parameters<Seat["runProgram"]>[1]): Promise<CommandResult> {
    const unlimited = { env, stdin, timeoutMs: Number.POSITIVE_INFINITY, keepBytes: PROGRAM_KEEP_BYTES };
    const start = (options: RunCommandOptions): Promise<CommandResult> =>
      this.sandbox.exec(["bash", "-c", command], { ...options, ...unlimited });
    const keep = ({ output }: CommandResult): unknown => this.session.history.push({ role: "agent", content: output });
    return withAnySignal([this.signal, signal], (either) =>
      this.#recorded({ command, kind: "program" }, start, either, keep),
    );
  }

  say(text: string): void {
    this.session.inject({ role: "agent", content: text });
    this.transcript.addWords(text);
  }

  /** The command events have shown it already, so it joins the history without one more. */
  async #asStep(command: string, run: () => Promise<CommandResult>): Promise<CommandResult> {
    this.session.budget.steps++;
    const result = await run();
    this.session.history.push({ role: "agent", content: command }, { role: "user", content: observationOf(result) });
    return result;
  }

  async #recorded(
    started: { command: string; kind: "shell" | "script" | "program"; callId?: string },
    start: (options: RunCommandOptions) => Promise<CommandResult>,
    stop = this.signal,
    onResult?: (result: CommandResult) => unknown,
  ): Promise<CommandResult> {
    const { emit } = this.session;
    const redactor = new StreamRedactor();
    const show = (text: string): void => void (text && emit({ type: "command-output", text }));
    const { commandTimeout, outputLimit } = this.settings;
    stop.throwIfAborted();
    emit({ type: "command-started", ...started });
    const result = await start({
      timeoutMs: commandTimeout * 1000,
      keepBytes: outputLimit,
      onOutput: (text) => show(redactor.push(text)),
      stop,
    });
    show(redactor.flush());
    emit({ type: "command-finished", ...result });
    this.transcript.addCommand(started.command, result);
    onResult?.(result);
    stop.throwIfAborted();
    return result;
  }
}
