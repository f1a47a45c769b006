import type { Agent } from "../core/agent.js";
import { EXIT, ProctorError } from "../core/errors.js";
import type { TaskDefinition } from "../formats/format.js";
import { checkNpcs } from "../npc/start-npcs.js";
import type { Engine } from "../sandbox/types.js";
import { checkAllowedHosts } from "../services/network/policy.js";
import { planServices, type ServicePlan } from "../services/plan.js";
import type { Settings } from "../settings/table.js";
import { formatProblem, isError } from "../suite/problems.js";
import type { Problem } from "../suite/types.js";
import { Toolset } from "../tools/toolset.js";
import { worksInContainer } from "./container-agent.js";

/** The errors that keep a task from running. With --base-image it does not matter what its FROM names. */
export function blockingProblems(task: TaskDefinition, { baseImage }: Pick<Settings, "baseImage">): Problem[] {
  return task.problems.filter((problem) => isError(problem) && !(baseImage && problem.rule === "base-image"));
}

export function assertValid(task: TaskDefinition, settings: Settings): void {
  const problems = blockingProblems(task, settings);
  if (problems.length === 0) return;
  const fix = problems.map(formatProblem).join("\n");
  throw new ProctorError(`${task.name} is not a valid task`, { fix, exitCode: EXIT.failed, permanent: true });
}

/** Throws whatever can be known to stop a sample before any container starts. */
export function admit(task: TaskDefinition, settings: Settings, agent?: Agent): ServicePlan {
  assertValid(task, settings);
  const plan = planServices(task, settings);
  configured(task, settings);
  checkAllowedHosts(settings);
  checkNpcs(task, settings);
  new Toolset(settings);
  if (agent && worksInContainer(agent)) agent.check?.(task);
  return plan;
}

export function configured(task: TaskDefinition, settings: Settings): TaskDefinition {
  return task.format.configure?.(task, settings) ?? task;
}

/** The task, and the containers of its separate verifiers. */
export function placesOf(task: TaskDefinition): TaskDefinition[] {
  return [task, ...(task.steps ?? [task]).flatMap(({ verifierPlace }) => verifierPlace ?? [])];
}

/** Throws if the engine cannot give the task what it asks for. */
export async function admitOnEngine(task: TaskDefinition, engine: () => Promise<Engine>): Promise<void> {
  if (!placesOf(task).some(({ container }) => container?.gpus) || (await (await engine()).hasGpus())) return;
  throw new ProctorError(`${task.name} asks for GPUs, and this engine has none`, {
    file: task.dir,
    fix: "Run it on an engine that has NVIDIA's container toolkit.",
    exitCode: EXIT.unscored,
    permanent: true,
  });
}
