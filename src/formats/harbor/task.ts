import type { BuildRecipe } from "../../sandbox/types.js";
import type { TaskDefinition } from "../format.js";
import type { ContainerRequest } from "../requests.js";
import type { Config, Healthcheck, StepConfig } from "./config.js";

/** A whole task, one of its steps, or the place of a separate verifier. Folders are given by their full paths. */
export interface HarborTask extends TaskDefinition {
  container: ContainerRequest;
  recipe: BuildRecipe;
  healthcheck?: Healthcheck;
  /** Copied into the working directory before the agent begins. */
  startingFiles?: string;
  tests: {
    /** Laid over one another at /tests. None if the image holds the tests. */
    folders: string[];
    env: Record<string, string>;
    user?: string;
  };
  solutionFolder: string;
  solutionEnv: Record<string, string>;
  /** The variables of the host that it names, and whether it cannot do without each. */
  hostVariables: Map<string, boolean>;
  steps?: HarborTask[];
  strategy: Config["multi_step_reward_strategy"];
  /** Of a step. */
  stepName?: string;
  minReward?: StepConfig["min_reward"];
}
