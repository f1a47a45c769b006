import { ProctorError } from "../core/errors.js";
import type { TaskDefinition } from "../formats/format.js";
import type { AgentWorkspace, ContainerAgent } from "../sample/container-agent.js";

/** Runs one shell script in the task's container. */
export function scriptAgent(name: string, scriptFor: (task: TaskDefinition) => string): ContainerAgent {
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
    async sit(workspace: AgentWorkspace) {
      const { exitCode, timedOut } = await workspace.runScript(scriptFor(workspace.task));
      const text = timedOut
        ? "The script was killed at --command-timeout."
        : `The script ended with exit code ${exitCode}.`;
      if (exitCode !== 0) workspace.session.emit({ type: "notice", level: "warning", text });
      return "completed";
    },
  };
}
