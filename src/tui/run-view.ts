import type { RunOptions, RunResult } from "../run/types.js";
import type { Setup } from "./application.js";
import { createApplication, printRunFolders } from "./launch.js";

/** Shows a run until the user leaves. Resolves with its result after any retries, or with none if it never began. */
export async function runInTui(
  options: RunOptions,
  setup: Pick<Setup, "pauseOnFailure" | "start" | "notice"> = {},
): Promise<RunResult | undefined> {
  const app = await createApplication({ options, ...setup });
  await app.show(() => app.startGivenRun());
  printRunFolders([...app.runs.folders].slice(1));
  return app.runs.firstResult;
}
