import type { SupervisedSandbox } from "../sandbox/types.js";

const WORKS = 42;
const ANSWER_MS = 10_000;

/** Where the agent's last command or script left off. It is the agent's to forge. */
export interface AgentShell {
  cwd?: string;
  variables: Record<string, string>;
}

/** Undefined if the container cannot run its shell. */
export async function readAgentShell(sandbox: SupervisedSandbox): Promise<AgentShell | undefined> {
  const asked = sandbox.supervise<{ report: string }>("shell.show_state", {}, undefined, { timeoutMs: ANSWER_MS });
  // A container that is out of processes is busy rather than broken.
  const answer = await asked.catch((error) => (sandbox.lost.aborted ? Promise.reject(error) : undefined));
  if (!answer || answer.timedOut) return { variables: {} };
  if (answer.exitCode !== WORKS) return undefined;
  const [cwd, ...settings] = answer.report.split("\0").slice(0, -1);
  const pairs = settings.map((setting) => /^(\w+)=(.*)$/s.exec(setting)?.slice(1));
  return { cwd, variables: Object.fromEntries(pairs.filter((pair) => pair !== undefined)) };
}
