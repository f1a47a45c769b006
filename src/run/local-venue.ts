import type { Task } from "../core/task.js";
import type { Engine } from "../docker/types.js";
import { blockingProblems } from "../exam/admission.js";
import { FolderTask } from "../exam/folder-task.js";
import { resolveSettings } from "../settings/resolve.js";
import type { Target } from "./targets.js";
import { noteImage, type Venue, type VenueContext } from "./venue.js";

/** A run of modules alone needs no engine. */
export async function localVenue(context: VenueContext): Promise<Venue> {
  const { request, targets, settings, folder } = context;
  const needsEngine = targets.some(
    (target) => target.kind === "suite" && target.folders.some((task) => blockingProblems(task, settings).length === 0),
  );
  const engine = needsEngine ? await connect(context) : undefined;
  const taskOf = (target: Target): Task =>
    target.kind !== "suite"
      ? target.task
      : new FolderTask(target.suite, target.folders, resolveSettings(request.flags, target.suite.settings), {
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
      return task instanceof FolderTask ? task.held(sample) : undefined;
    },
    close: async () => engine?.close(),
  };
}

async function connect({ folder, warn }: VenueContext): Promise<Engine> {
  const { connectEngine } = await import("../docker/engine.js");
  const engine = await connectEngine({ run: () => folder()?.id, onWarning: warn });
  const resumed = folder();
  // The killed run's reaper may be at the same work, or may have died with it.
  if (resumed) await engine.sweepRun(resumed.id).catch(() => {});
  return engine;
}
