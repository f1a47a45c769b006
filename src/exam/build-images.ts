import { EXIT, ProctorError } from "../core/errors.js";
import { after, withAnySignal } from "../core/waiting.js";
import type { BuildOptions, Engine, Image } from "../docker/types.js";
import { planServices } from "../services/plan.js";
import type { Settings } from "../settings/table.js";
import type { TaskFolder } from "../suite/types.js";
import { agentLayerRecipe, taskRecipe } from "./task-recipe.js";

/** Builds what is missing of a task's image and its services' images. `setup` adds an agent's layer to the former. */
export async function buildImages(
  engine: Engine,
  task: TaskFolder,
  settings: Settings,
  options: BuildOptions & { setup?: string } = {},
): Promise<Image> {
  const limit = new AbortController();
  const timer = after(settings.buildTimeout * 1000, () => {
    const details = { fix: "--build-timeout allows more.", exitCode: EXIT.unscored };
    limit.abort(new ProctorError(`the build of ${task.name} took more than ${settings.buildTimeout} s`, details));
  });
  try {
    return await withAnySignal([options.signal, limit.signal], async (signal) => {
      const shared = { onOutput: options.onOutput, signal };
      const image = await engine.images.build(taskRecipe(task, settings), shared);
      await planServices(task, settings).build(engine, shared);
      return options.setup === undefined
        ? image
        : engine.images.build(agentLayerRecipe(task, image.ref, options.setup), shared);
    });
  } finally {
    clearTimeout(timer);
  }
}
