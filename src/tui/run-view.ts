import type { RunOptions, RunResult } from "../run/types.js";
import { createApplication, printRunFolders } from "./launch.js";

/** Shows a run until the user leaves. Resolves with its result after any retries, or with none if it never began. */
export async function runInTui(
  options: RunOptions,
  { pauseOnFailure }: { pauseOnFailure?: boolean } = {},
): Promise<RunResult | undefined> {
  const app = await createApplication({ options, pauseOnFailure });
  await app.show(() => app.startGivenRun());
  const [own, ...others] = app.runs.results.values();
  printRunFolders(others.map(({ folder }) => folder));
  return own;
}
