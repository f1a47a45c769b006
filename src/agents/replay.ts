import { ProctorError } from "../core/errors.js";
import type { CommandResult } from "../core/events.js";
import type { Seat, SeatedAgent } from "../exam/seat.js";
import { instructionInput } from "./exec-environment.js";
import { Recording, type Step } from "./replay-recording.js";

type Command = Exclude<Step, { kind: "words" }>;

/** Repeats what an agent did in a stored run, with no model. */
export function replayAgent(runFolder: string): SeatedAgent {
  const recording = new Recording(runFolder);
  return {
    name: `replay:${runFolder}`,
    respond() {
      throw new ProctorError("replay: repeats commands in a container, so it can sit only task folders", {
        fatal: true,
      });
    },
    check(task) {
      recording.trialsOf({ task: task.suite.name, index: task.name });
    },
    async sit(seat) {
      const record = recording.recordOf(seat.session.sample);
      let commands = 0;
      for (const step of recording.stepsOf(record)) {
        if (step.kind === "words") {
          seat.say(step.text);
          continue;
        }
        commands++;
        const difference = differenceOf(step, await repeat(seat, step));
        if (difference)
          seat.session.emit({ type: "notice", level: "warning", text: `Command ${commands} ${difference}.` });
      }
      // The agent's own ending stands; a fault in grading is what a replay is for.
      return record.status === "task error" ? "completed" : record.status;
    },
  };
}

/** A command that was killed is killed after as long, and one that ended by itself has time to do so again. */
function repeat(seat: Seat, { kind, command, result }: Command): Promise<CommandResult | undefined> {
  const killAfterMs = result?.timedOut ? result.ms : undefined;
  if (kind === "program") return repeatProgram(seat, command, killAfterMs);
  const timeoutMs = killAfterMs ?? Math.max(seat.settings.commandTimeout * 1000, 2 * (result?.ms ?? 0));
  return kind === "script" ? seat.runScript(command, { timeoutMs }) : seat.run(command, { timeoutMs });
}

/** Undefined if it was killed. */
async function repeatProgram(seat: Seat, command: string, killAfterMs?: number): Promise<CommandResult | undefined> {
  const signal = killAfterMs === undefined ? undefined : AbortSignal.timeout(Math.ceil(killAfterMs));
  try {
    return await seat.runProgram(command, { ...instructionInput(seat.instruction), signal });
  } catch (error) {
    if (signal?.aborted && error === signal.reason) return undefined;
    throw error;
  }
}

/** Output is not compared, since times and ids differ in every run. */
function differenceOf({ command, result: then }: Command, now: CommandResult | undefined): string | undefined {
  if (command.includes("[secret]")) return "held a secret, which was not recorded, and ran with the mask in its place";
  if (!then || !now || then.exitCode === now.exitCode) return undefined;
  return `ended with exit code ${now.exitCode}, not ${then.exitCode} as recorded`;
}
