export type Severity = "error" | "warning";

/** Every rule of `validate`, with the severity that it has unless suite.yml says otherwise. */
export const RULES = {
  "missing-file": "error",
  "ambiguous-file": "error",
  "unreadable-file": "error",
  "linked-file": "error",
  "over-limit": "error",
  "empty-task": "error",
  "python-syntax": "error",
  "no-grade-checkpoints": "error",
  "no-grader": "error",
  "main-function": "error",
  "dockerfile-syntax": "error",
  "cmd-or-entrypoint": "error",
  "base-image": "error",
  "missing-copy-source": "error",
  "invalid-dependencies": "error",
  "unknown-service": "error",
  "port-conflict": "error",
  "invalid-scenarios": "error",
  "invalid-suite": "error",
  "invalid-task-toml": "error",
  "invalid-compose": "error",
  "host-access": "error",
  unsupported: "error",
  "total-mismatch": "warning",
  "no-checkpoints": "warning",
  "checkpoint-points": "warning",
  "rubric-in-task": "warning",
  "steps-in-task": "warning",
  "check-without-grader": "warning",
  "name-main-block": "warning",
  "buildkit-syntax": "off",
  "user-ignored": "warning",
  "unknown-key": "warning",
  "copied-evaluator": "warning",
  "undeclared-service": "warning",
  "duplicate-dependency": "warning",
  "npc-without-chat": "warning",
  "npc-without-profile": "warning",
  "unknown-scenario-key": "warning",
  "outside-link": "warning",
  readme: "warning",
} as const satisfies Record<string, Severity | "off">;

export type Rule = keyof typeof RULES;

export type RuleLevels = Partial<Record<Rule, Severity | "off">>;

/** These say that a file, or a part of one, was not read. Silenced, they would let a task run without it. */
export const FIXED_RULES: readonly Rule[] = [
  "ambiguous-file",
  "unreadable-file",
  "linked-file",
  "over-limit",
  "invalid-suite",
  "invalid-task-toml",
  "invalid-compose",
  "host-access",
  "unsupported",
];
