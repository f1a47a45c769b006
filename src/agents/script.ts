import { ProctorError } from "../core/errors.js";
import type { Seat, SeatedAgent } from "../exam/seat.js";
import type { TaskFolder } from "../suite/types.js";

/** Runs one shell script in the task's container. */
export function scriptAgent(name: string, scriptFor: (task: TaskFolder) => string): SeatedAgent {
  return {
    name,
    respond() {
      const fix = "Give this Task an agent that answers in words: module:FILE or model:PROVIDER/NAME.";
      throw new ProctorError(`${name} runs a script in a container, so it can sit only task folders`, {
        fix,
        fatal: true,
      });
    },
    check: scriptFor,
    async sit(seat: Seat) {
      const { exitCode, timedOut } = await seat.runScript(scriptFor(seat.task));
      const text = timedOut
        ? "The script was killed at --command-timeout."
        : `The script ended with exit code ${exitCode}.`;
      if (exitCode !== 0) seat.session.emit({ type: "notice", level: "warning", text });
      return "completed";
    },
  };
}
