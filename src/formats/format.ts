import type { Dirent } from "node:fs";
import type { Phase } from "../core/events.js";
import type { GradingPlace } from "../core/score.js";
import type { BuildRecipe, SupervisedSandbox } from "../sandbox/types.js";
import type { Settings } from "../settings/table.js";
import type { Problem, RubricCheckpoint, Scenario, Suite } from "../suite/types.js";

/** One way to lay out a task folder. The table of them is in table.ts. */
export interface TaskFormat<Task extends TaskDefinition = TaskDefinition> {
  /** Where its tasks are graded, unless a setting says otherwise. */
  grading: GradingPlace;
  /** Whether a folder with these entries is a task of this format. It reads no file. */
  owns(entries: Dirent[]): boolean;
  /** Bad content makes problems, never an exception. */
  read(suite: Suite, dir: string): Task;
  /** Further problems, from checks that are too slow for every reading. `--strict` asks for them. */
  strictProblems?(task: Task): Promise<Problem[]>;
  recipe(task: Task, settings: Pick<Settings, "baseImage">): BuildRecipe;
  /** Readies a new container, and lists the programs that must run in it before the agent. */
  setUp?(task: Task, sandbox: SupervisedSandbox): Promise<SetUpStep[]>;
}

export interface SetUpStep {
  phase: Extract<Phase, "pre-init" | "populate" | "post-init">;
  /** The script's name and its path on this machine, for messages. */
  name: string;
  file: string;
  argv: string[];
}

/** The files that play each part, by their paths in the task's folder. They need not exist. */
export interface TaskParts {
  instruction: string;
  rubric?: string;
  verifier: string;
  solution: string;
  image?: string;
  dependencies?: string;
}

/** A task folder as read from disk. All text is decoded and has LF line ends; a missing file reads as empty. */
export interface TaskDefinition {
  format: TaskFormat;
  name: string;
  dir: string;
  suite: Suite;
  parts: TaskParts;
  instruction: string;
  /** Where the container holds a copy of the instruction, if it does. */
  instructionPath?: string;
  /** Where the agent starts. Default: the image's WORKDIR. */
  workdir?: string;
  /** Folders of the container that are taken away while the agent works. */
  hiddenFolders: string[];
  /** A name in the table of verifiers. */
  verifier: string;
  /** How it is scored, as Markdown for people. */
  rubric: string;
  checkpoints: RubricCheckpoint[];
  /** The sum of the checkpoints. */
  points: number;
  /** The total that the rubric claims, where it names one. */
  statedTotal?: { points: number; line: number };
  solution?: string;
  /** The suite's services that it uses, without duplicates, and spelled as the suite spells them. */
  dependencies: string[];
  scenarios: Scenario[];
  /** The path of the file that describes them. */
  scenariosFile?: string;
  /** Those of suite.yml included. */
  problems: Problem[];
  /** No problem is an error. */
  valid: boolean;
}
