import { ProctorError } from "../core/errors.js";
import type { SeatedAgent } from "../exam/seat.js";
import type { TaskFolder } from "../suite/types.js";
import { scriptAgent } from "./script.js";

export function solutionOf({ solution, name, dir }: TaskFolder): string {
  if (solution !== undefined) return solution;
  const fix = "Write one that earns full marks, or choose another agent.";
  throw new ProctorError(`${name} has no solution.sh for the oracle to run`, { file: dir, fix, permanent: true });
}

export const oracleAgent: SeatedAgent = scriptAgent("oracle", solutionOf);
