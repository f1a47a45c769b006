import { bashTool } from "./bash.js";
import { editTool } from "./edit.js";
import { finishTool } from "./finish.js";
import { terminalTool } from "./terminal.js";
import type { SampleTool } from "./tool.js";

/** Every tool, by the name that the agent and `--tools` use. */
export const TOOLS: Record<string, SampleTool> = {
  bash: bashTool,
  edit: editTool,
  terminal: terminalTool,
  finish: finishTool,
};
