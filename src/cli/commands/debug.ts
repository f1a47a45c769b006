import { existsSync } from "node:fs";
import { join } from "node:path";
import { EXIT, ProctorError } from "../../core/errors.js";
import { plainText } from "../../core/terminal-text.js";
import { connectEngine } from "../../docker/engine.js";
import type { TaskDefinition } from "../../formats/format.js";
import { loadTasks } from "../../formats/load-tasks.js";
import { settingsFromFlags } from "../../settings/resolve.js";
import { formatProblem } from "../../suite/problems.js";
import { createApplication } from "../../tui/launch.js";
import type { CommandAction } from "../program.js";
import { isInteractive } from "../terminal.js";

/** By its path, or by its name in ./tasks. */
function findTask(given: string): TaskDefinition {
  const path = !existsSync(given) && existsSync(join("tasks", given)) ? join("tasks", given) : given;
  const [task, ...others] = loadTasks([path]);
  if (task && others.length === 0) return task;
  throw new ProctorError(`${given} holds ${task ? `${others.length + 1} tasks` : "no task"}`, {
    fix: task
      ? `Name one: proctor debug ${join(given, task.name)}`
      : "Name a folder that has a task.md or a task.toml.",
  });
}

const debug: CommandAction<object> = async ([given = ""], options) => {
  const { agent, ...settings } = settingsFromFlags(options);
  const task = findTask(given);
  if (!task.valid) {
    const errors = task.problems.filter(({ severity }) => severity === "error");
    process.stderr.write(`${plainText(errors.map(formatProblem).join("\n"))}\n`);
    return EXIT.failed;
  }
  if (!isInteractive({})) {
    throw new ProctorError("the workbench needs a terminal", {
      fix: `Run it in one, with CI unset. Without one, try: proctor run ${given} --agent oracle --verbose`,
    });
  }
  // With no engine there is nothing to show, so that is said in the scrollback.
  await (await connectEngine()).close();
  const app = await createApplication({
    options: { ...settings, tasks: [task.dir], agents: agent },
    workbenchOnly: true,
  });
  await app.show(() => app.workbenches.open(task));
  return app.interrupted ? EXIT.interrupted : EXIT.done;
};

export default debug;
