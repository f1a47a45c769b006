import type { RunOptions, RunResult } from "../run/types.js";
import { createApplication, printRunFolders } from "./launch.js";

/** Shows a run until the user leaves. Resolves with its result after any retries, or with none if it never began. */
export async function runInTui(
  options: RunOptions,
  { pauseOnFailure }: { pauseOnFailure?: boolean } = {},
): Promise<RunResult | undefined> {
  const app = await createApplication({ options, pauseOnFailure });
  await app.show(() => app.startGivenRun());
  printRunFolders([...app.runs.folders].slice(1));
  return app.runs.firstResult;
}
