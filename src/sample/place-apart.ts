import type { Emit } from "../core/events.js";
import type { Log } from "../core/phase.js";
import type { VerifierPlace } from "../grading/grader.js";
import { withTaskSettings } from "../settings/resolve.js";
import { Workplace, type WorkplaceParts } from "./workplace.js";

/** Starts the container of a separate verifier, with all that it declares, for the length of `work`. */
export async function inPlaceApart<T>(
  parts: WorkplaceParts,
  log: Log,
  work: (place: VerifierPlace) => Promise<T>,
): Promise<T> {
  const { task, pool, signal } = parts;
  const { platform } = parts.settings;
  // To the sample, all of this is its grading.
  const emit: Emit = (activity) => {
    if (activity.type === "log") log(activity.text, activity.source);
    else if (!("phase" in activity)) parts.emit(activity);
  };
  const workplace = new Workplace({ ...parts, emit, settings: withTaskSettings(parts.settings, task.settings) });
  try {
    await workplace.start(
      await (await pool.engine()).images.build(task.format.recipe(task, parts.settings), {
        onOutput: log,
        signal,
        platform,
      }),
    );
    await workplace.setUp();
    await workplace.enter("verifier");
    return await work(workplace.container);
  } finally {
    await pool.discard(workplace.stopServices().then(() => workplace.remove()));
  }
}
