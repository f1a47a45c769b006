import type { Agent } from "../core/agent.js";

/** Does nothing. Whatever it scores, a task gives away. */
export const nopAgent: Agent = {
  name: "nop",
  usesTools: true,
  respond: async () => "",
};
