import type { Task } from "../core/task.js";
import { blockingProblems } from "../sample/admission.js";
import { SuiteTask } from "../sample/suite-task.js";
import type { Engine } from "../sandbox/types.js";
import { resolveSettings } from "../settings/resolve.js";
import { type Executor, type ExecutorContext, noteImage } from "./executor.js";
import type { Target } from "./targets.js";

/** A run of modules alone needs no engine. */
export async function localExecutor(context: ExecutorContext): Promise<Executor> {
  const { request, targets, settings, folder } = context;
  const needsEngine = targets.some(
    (target) => target.kind === "suite" && target.folders.some((task) => blockingProblems(task, settings).length === 0),
  );
  const engine = needsEngine ? await connect(context) : undefined;
  const taskOf = (target: Target): Task =>
    target.kind !== "suite"
      ? target.task
      : new SuiteTask(target.suite, target.folders, resolveSettings(request.flags, target.suite.settings), {
          name: target.name,
          engine,
          onImage: (task, image) => noteImage(folder(), target.name, task.name, image.id),
          onFailure: request.options.onFailure,
        });
  const tasks = targets.map((target) => ({ task: taskOf(target), indices: target.indices }));
  return {
    tasks,
    concurrency: settings.concurrency,
    held(sample) {
      const task = tasks.find(({ task }) => task.name === sample.task)?.task;
      return task instanceof SuiteTask ? task.held(sample) : undefined;
    },
    close: async () => engine?.close(),
  };
}

async function connect({ folder, warn }: ExecutorContext): Promise<Engine> {
  const { connectEngine } = await import("../docker/engine.js");
  const engine = await connectEngine({ run: () => folder()?.id, onWarning: warn });
  const resumed = folder();
  // The killed run's reaper may be at the same work, or may have died with it.
  if (resumed) await engine.sweepRun(resumed.id).catch(() => {});
  return engine;
}
