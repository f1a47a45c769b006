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

function repeat(seat: Seat, { kind, command }: Command): Promise<CommandResult> {
  if (kind === "program") return seat.runProgram(command, instructionInput(seat.instruction));
  return kind === "script" ? seat.runScript(command) : seat.run(command);
}

/** Output is not compared, since times and ids differ in every run. */
function differenceOf({ command, result: then }: Command, now: CommandResult): string | undefined {
  if (command.includes("[secret]")) return "held a secret, which was not recorded, and ran with the mask in its place";
  if (!then) return "was cut short in the recording, and ran on here";
  return then.exitCode === now.exitCode
    ? undefined
    : `ended with exit code ${now.exitCode}, not ${then.exitCode} as recorded`;
}
