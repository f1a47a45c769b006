import { existsSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { ProctorError } from "../core/errors.js";
import type { CommandResult, CommandStart, SampleEvent, SampleId, SampleRecord } from "../core/events.js";
import { MANIFEST_FILE } from "../results/manifest.js";
import { latestRecords, readRun, readSampleEvents, type StoredRun, taskDirsOf } from "../results/read-run.js";

export type Command = Pick<CommandStart, "command" | "tool"> & {
  kind: Exclude<CommandStart["kind"], "terminal">;
  /** Without one, the container died under it. */
  result?: CommandResult;
};

export type Step = { kind: "words"; text: string } | Command;

/** The words in which a recording's refusals are put. */
export interface Use {
  done: string;
  /** What stands before an agent's folder on the command line. */
  naming: string;
  forTask: string;
  forTrial: string;
}

const REPLAY: Use = {
  done: "replayed",
  naming: "--agent replay:",
  forTask: "Choose the recorded tasks with --only.",
  forTrial: "Give --trials as the recorded run had it.",
};

/** What one agent did in a stored run. */
export class Recording {
  readonly run: StoredRun;
  readonly #records: SampleRecord[];

  /** `path` is a run folder, or one agent's folder in it. */
  constructor(
    private readonly path: string,
    private readonly use: Use = REPLAY,
  ) {
    const parent = dirname(resolve(path));
    const isAgent =
      existsSync(path) && !existsSync(join(path, MANIFEST_FILE)) && existsSync(join(parent, MANIFEST_FILE));
    this.run = readRun(isAgent ? parent : path);
    const taskDirs = taskDirsOf(this.run.dir).filter((dir) => !isAgent || resolve(dirname(dir)) === resolve(path));
    const agentDirs = [...new Set(taskDirs.map((dir) => relative(".", dirname(dir))))];
    if (agentDirs.length > 1) {
      throw new ProctorError(`${path} holds ${agentDirs.length} agents, and one is ${use.done} at a time`, {
        fix: `Name its folder:\n${agentDirs.map((dir) => use.naming + dir).join("\n")}`,
      });
    }
    this.#records = taskDirs.flatMap(latestRecords);
    if (this.#records.length === 0) {
      throw new ProctorError(`${path} holds no finished sample to be ${use.done}`, {
        fix: "Finish it with --resume first.",
      });
    }
  }

  /** The recorded trials of a task. The suite's name counts only where two suites have a task of this name. */
  trialsOf({ task, index }: Pick<SampleId, "task" | "index">): SampleRecord[] {
    const named = this.#records.filter(({ sample }) => sample.index === index);
    const exact = named.filter(({ sample }) => sample.task === task);
    const suites = new Set(named.map(({ sample }) => sample.task));
    if (exact.length > 0 || suites.size === 1) return exact.length > 0 ? exact : named;
    throw this.#refusal(index, `${this.path} holds no sample of it`, this.use.forTask);
  }

  recordOf(sample: Omit<SampleId, "agent">): SampleRecord {
    const trials = this.trialsOf(sample);
    const record = trials.find((one) => one.sample.trial === sample.trial);
    if (record) return record;
    const recorded = trials.map((one) => one.sample.trial).sort((a, b) => a - b);
    const cause = `${this.path} holds no trial ${sample.trial} of it, only ${recorded.join(", ")}`;
    throw this.#refusal(sample.index, cause, this.use.forTrial);
  }

  /** `sitting` counts the sample's agent phases from 0. The agent did nothing in one that it never reached. */
  stepsOf(record: SampleRecord, sitting = 0): Step[] {
    const events = readSampleEvents(this.run.dir, record.sample, this.run.manifest);
    const [start = -1, end = -1] = ["phase-started", "phase-finished"].map(
      (type) =>
        events.flatMap((event, at) => (event.type === type && "phase" in event && event.phase === "agent" ? [at] : []))[
          sitting
        ],
    );
    if (start < 0 && sitting > 0) return [];
    const own = events.slice(start, end + 1);
    const cause =
      start < 0 ? "its agent never started in a task's container" : this.#obstacle(own, record.sample.agent);
    if (cause) throw this.#refusal(record.sample.index, cause, "Run the agent on it again.", record.error);
    return stepsIn(own);
  }

  #obstacle(events: SampleEvent[], agent: string): string | undefined {
    if (agent.startsWith("cli:")) return "a cli: agent runs tools of its own, which Proctor cannot repeat";
    const last = events.at(-1);
    if (last?.type !== "phase-finished" || last.error) return "its agent was cut short";
    const kinds = events.map((event) => event.type === "command-started" && event.kind);
    if (kinds.includes("terminal")) return "a person worked in its terminal";
    const { agentDirect, agentEnv } = this.run.manifest.options;
    const called = events.some((event) => event.type === "model-call" && event.role === "agent");
    if (kinds.includes("program") && (called || agentDirect || agentEnv)) {
      return "an exec: agent that uses a model or --agent-env runs its commands itself, so they were not recorded";
    }
    return undefined;
  }

  #refusal(index: SampleId["index"], cause: string, fix: string, output?: string | null): ProctorError {
    return new ProctorError(`${index} cannot be ${this.use.done}: ${cause}`, {
      fix,
      output: output ?? undefined,
      permanent: true,
    });
  }
}

function stepsIn(events: SampleEvent[]): Step[] {
  const steps: Step[] = [];
  for (const event of events) {
    if (event.type === "command-started" && event.kind !== "terminal") {
      steps.push({ kind: event.kind, command: event.command, ...(event.tool && { tool: event.tool }) });
    } else if (event.type === "command-finished") {
      const running = steps.findLast((step) => step.kind !== "words");
      if (running) running.result = event;
    } else if (event.type === "message" && event.item.role === "agent") {
      const farewell = event.item.toolCalls?.find(({ name }) => name === "finish")?.arguments.message;
      for (const text of [event.item.content, farewell]) {
        if (typeof text === "string" && text) steps.push({ kind: "words", text });
      }
    }
  }
  return steps;
}
