import { evaluatorVerifier } from "./evaluator.js";
import { testsVerifier } from "./tests.js";
import type { Verifier } from "./verifier.js";

/** Every verifier, by the name that a task gives in `verifier`. */
export const VERIFIERS: Record<string, Verifier> = {
  evaluator: evaluatorVerifier,
  tests: testsVerifier,
};
