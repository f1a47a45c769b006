import * as z from "zod";
import type { SampleTool } from "./tool.js";

export const finishTool: SampleTool<{ message?: string }> = {
  description: "Ends your work. Call it when the task is done, or when you can do no more.",
  parameters: z.object({ message: z.coerce.string().optional().describe("Your last words, or your answer.") }),
  async call({ message = "" }, { say }) {
    say(message);
    return { content: "", finished: true };
  },
};
