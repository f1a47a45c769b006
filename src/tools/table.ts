import { bashTool } from "./bash.js";
import { browserTool } from "./browser/tool.js";
import { editTool } from "./edit.js";
import { finishTool } from "./finish.js";
import { terminalTool } from "./terminal.js";
import type { SampleTool } from "./tool.js";
import { viewTool } from "./view.js";

/** Every tool, by the name that the agent and `--tools` use. */
export const TOOLS: Record<string, SampleTool> = {
  bash: bashTool,
  browser: browserTool,
  view: viewTool,
  edit: editTool,
  terminal: terminalTool,
  finish: finishTool,
};
