import { existsSync, readFileSync, realpathSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { listContext } from "../docker/build-context.js";
import { parentsOf, replaceParents } from "../docker/dockerfile-parents.js";
import type { BuildRecipe } from "../docker/types.js";
import { listRuns } from "../results/read-run.js";
import type { Settings } from "../settings/table.js";
import { decodeText, readText } from "../suite/text.js";
import type { TaskFolder } from "../suite/types.js";

const IN_NO_LAYER = ["evaluator.py", "checkpoints.md", "solution.sh"];

/** What Python and editors leave beside a file. It can hold a copy of the evaluator, and it changes on every save. */
const LITTER = ["**/__pycache__", "**/.DS_Store", "*~", ".*.sw?", "?*#", ".#*", ".git"];

/** The rules that leave out what is in a task's folder but is no part of the task. */
export function litterRules(dir: string): string {
  const holdsRuns = existsSync(join(dir, "runs")) && listRuns(join(dir, "runs")).length > 0;
  return [...LITTER, ...(holdsRuns ? ["runs"] : [])].join("\n");
}

/** How a task's image is built: from clean copies of its files, and without those that the agent must not see. */
export function taskRecipe(task: TaskFolder, settings: Pick<Settings, "baseImage">): BuildRecipe {
  const { name, dir } = task;
  const overrides: Record<string, string | null> = {};
  if (existsSync(join(dir, ".dockerignore"))) overrides[".dockerignore"] = readText(join(dir, ".dockerignore"));
  const ignore = [litterRules(dir), ...IN_NO_LAYER.map((secret) => `${secret}.*`)].join("\n");
  for (const [path, stats] of listContext({ dir, overrides, ignore }).onDisk) {
    const cleaned = stats.isFile() && /\.sh$|^[^/]*\.py$/.test(path) ? cleanedScript(join(dir, path)) : undefined;
    if (cleaned !== undefined) overrides[path] = cleaned;
  }
  for (const [proper, onDisk] of Object.entries(task.fileNames)) {
    overrides[proper] = overrides[onDisk] = IN_NO_LAYER.includes(proper) ? null : readText(join(dir, onDisk));
  }
  for (const secret of IN_NO_LAYER) {
    // It may be a link to another file of the task.
    const onDisk = task.fileNames[secret];
    if (onDisk) overrides[relative(realpathSync(dir), realpathSync(join(dir, onDisk))).replaceAll(sep, "/")] = null;
  }
  // TheAgentCompany's base image does not build without one.
  overrides["evaluator.py"] = "";
  return {
    name,
    dir,
    overrides,
    ignore,
    dockerfile: withBase(task.dockerfile, settings.baseImage),
    hostname: task.suite.hostname,
  };
}

/** A layer on top of the task's image that installs a command-line agent. */
export function agentLayerRecipe(task: TaskFolder, image: string, script: string): BuildRecipe {
  return {
    name: `${task.name} with the agent's set-up`,
    dockerfile: `FROM ${image}\nUSER 0:0\nCOPY agent-setup.sh /tmp/\nRUN bash -e /tmp/agent-setup.sh && rm /tmp/agent-setup.sh\n`,
    overrides: { "agent-setup.sh": script },
    hostname: task.suite.hostname,
  };
}

/** Undefined if it needs no cleaning, or is not plain text, as a self-extracting installer is not. */
function cleanedScript(file: string): string | undefined {
  const bytes = readFileSync(file);
  const marked = [0xef, 0xfe, 0xff].includes(bytes[0] ?? 0);
  if (!marked && (bytes.includes(0) || !bytes.includes("\r\n"))) return undefined;
  try {
    return decodeText(bytes);
  } catch {
    return undefined;
  }
}

function withBase(dockerfile: string, base: string | undefined): string {
  if (!base) return dockerfile;
  const { all, final } = parentsOf(dockerfile);
  return replaceParents(
    dockerfile,
    all.filter(({ image }) => image === final?.image).map((parent) => [parent, base]),
  );
}
