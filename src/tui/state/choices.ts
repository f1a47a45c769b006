import type { AppState, Choices } from "./app-state.js";

/** The choices in force: the user's, then the suite's. With no agent named anywhere, the reference solutions run. */
export function choicesOf({ choices, tasks }: AppState): Choices & { trials: number } {
  const suite = tasks[0]?.folder?.suite.settings ?? {};
  return {
    ...choices,
    agents: choices.agents.length ? choices.agents : (suite.agent ?? ["oracle"]),
    envModel: choices.envModel ?? suite.envModel,
    trials: choices.trials ?? suite.trials ?? 1,
    concurrency: choices.concurrency ?? suite.concurrency,
  };
}
