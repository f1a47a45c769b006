import { basename } from "node:path";
import type { RunFlags } from "../../run/command-options.js";
import { findSample, forkOptions } from "../../run/fork.js";
import { settingsFromFlags } from "../../settings/resolve.js";
import { numberOption } from "../number-option.js";
import type { CommandAction } from "../program.js";
import { showRun } from "./run.js";

const fork: CommandAction<RunFlags & { step: string; trial?: string }> = async ([path = "", task = ""], flags) => {
  const [step, trial] = [numberOption("step", "whole", flags.step), numberOption("trial", "count", flags.trial ?? 1)];
  const { agent: agents, ...settings } = settingsFromFlags(flags);
  const { run, sample } = findSample(path, basename(task), trial);
  return showRun({ ...forkOptions(run, sample, step), ...settings, agents, out: flags.out }, flags);
};

export default fork;
