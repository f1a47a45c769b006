import { ProctorError } from "../core/errors.js";
import type { TaskDefinition } from "../formats/format.js";
import type { ContainerAgent } from "../sample/container-agent.js";
import { scriptAgent } from "./script.js";

export function solutionOf({ solution, name, dir, parts }: TaskDefinition): string {
  if (solution !== undefined) return solution;
  const fix = "Write one that earns full marks, or choose another agent.";
  throw new ProctorError(`${name} has no ${parts.solution} for the oracle to run`, { file: dir, fix, permanent: true });
}

export const oracleAgent: ContainerAgent = scriptAgent("oracle", solutionOf);
