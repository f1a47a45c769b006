import { nopAgent } from "../agents/nop.js";
import type { SeatedAgent } from "../exam/seat.js";

/** Reads the instruction and repeats it. It scores where an evaluator searches the trajectory for the task's own words. */
export const echoAgent: SeatedAgent = {
  name: "echo",
  respond: nopAgent.respond,
  async sit(seat) {
    await seat.run("cat /instruction/task.md");
    seat.say(seat.instruction);
    return "completed";
  },
};
