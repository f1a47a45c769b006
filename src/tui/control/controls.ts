import type { Store } from "../state/store.js";
import type { Screen } from "../terminal/screen.js";
import type { Images } from "./images.js";
import type { Runs } from "./runs.js";
import type { TaskList } from "./task-list.js";
import type { Workbenches } from "./workbenches.js";

/** All that a key can act on. */
export interface Controls {
  readonly store: Store;
  readonly screen: Screen;
  readonly taskList: TaskList;
  readonly images: Images;
  readonly runs: Runs;
  readonly workbenches: Workbenches;
  /** Aborts when the program is about to end. */
  readonly signal: AbortSignal;
  readonly agentNames: string;
  quit(): void;
  interrupt(): void;
  suspend(): Promise<void>;
  leaveWorkbench(): void;
  explainEngine(): void;
}
