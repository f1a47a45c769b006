import { EXIT, ProctorError } from "../core/errors.js";
import { after, withAnySignal } from "../core/waiting.js";
import type { TaskDefinition } from "../formats/format.js";
import type { BuildOptions, BuildRecipe, Engine, Image } from "../sandbox/types.js";
import { planServices } from "../services/plan.js";
import { withTaskSettings } from "../settings/resolve.js";
import type { Settings } from "../settings/table.js";
import { browserImage } from "../tools/browser/image.js";
import { Toolset } from "../tools/toolset.js";
import { placesOf } from "./admission.js";

/** Builds what is missing of a task's image and its services' images. `setup` adds an agent's layer to the former. */
export async function buildImages(
  engine: Engine,
  task: TaskDefinition,
  userSettings: Settings,
  options: BuildOptions & { setup?: string } = {},
): Promise<Image> {
  const settings = withTaskSettings(userSettings, task.settings);
  const limit = new AbortController();
  const timer = after(settings.buildTimeout * 1000, () => {
    const details = { fix: "--build-timeout allows more.", exitCode: EXIT.unscored };
    limit.abort(new ProctorError(`the build of ${task.name} took more than ${settings.buildTimeout} s`, details));
  });
  try {
    return await withAnySignal([options.signal, limit.signal], async (signal) => {
      const shared = { onOutput: options.onOutput, signal, platform: settings.platform };
      const image = await engine.images.build(task.format.recipe(task, settings), shared);
      await planServices(task, settings).build(engine, shared);
      if (new Toolset(settings).usesBrowserImage) await browserImage(engine, shared);
      for (const place of placesOf(task)) {
        if (place !== task) await engine.images.build(place.format.recipe(place, settings), shared);
        for (const { recipe } of place.container?.sidecars ?? []) await engine.images.build(recipe, shared);
      }
      if (options.setup === undefined) return image;
      const { user } = await engine.images.describe(image.ref);
      return engine.images.build(agentLayerRecipe(task, image.ref, user, options.setup), shared);
    });
  } finally {
    clearTimeout(timer);
  }
}

/** A layer on top of the task's image that installs a command-line agent. */
function agentLayerRecipe(task: TaskDefinition, image: string, user: string, script: string): BuildRecipe {
  return {
    name: `${task.name} with the agent's set-up`,
    dockerfile: `FROM ${image}\nUSER 0:0\nCOPY agent-setup.sh /tmp/\nRUN bash -e /tmp/agent-setup.sh && rm /tmp/agent-setup.sh\n${user && `USER ${user}\n`}`,
    overrides: { "agent-setup.sh": script },
    hostname: task.suite.hostname,
  };
}
