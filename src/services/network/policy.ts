import { ProctorError } from "../../core/errors.js";
import type { TaskDefinition } from "../../formats/format.js";
import type { NetworkPhase } from "../../formats/requests.js";
import { HOST_RULE_FORMS, isHostRule, type NetworkPolicy } from "../../sandbox/host-rules.js";
import type { Settings } from "../../settings/table.js";

const PHASES: NetworkPhase[] = ["setUp", "agent", "verifier"];

/** --allow-host holds through grading too, since what the agent left running is still there. */
export function policyIn(phase: NetworkPhase, { container }: TaskDefinition, settings: Settings): NetworkPolicy {
  if (settings.allowHost && phase !== "setUp") return settings.allowHost;
  return settings.network === "none" ? "none" : (container?.network[phase] ?? "internet");
}

/** The policy of a container that needs no private network: it is alone, and is open or closed from start to end. */
export function simplePolicy(task: TaskDefinition, settings: Settings): "internet" | "none" | undefined {
  const { sidecars = [], volumes = [], internet = true } = task.container ?? {};
  const all = new Set((task.steps ?? [task]).flatMap((step) => PHASES.map((phase) => policyIn(phase, step, settings))));
  const [only] = all;
  if (sidecars.length > 0 || volumes.length > 0 || all.size > 1 || typeof only !== "string") return undefined;
  return internet ? only : "none";
}

export function checkAllowedHosts({ allowHost = [] }: Settings): void {
  const wrong = allowHost.find((host) => !isHostRule(host));
  if (wrong !== undefined)
    throw new ProctorError(`--allow-host cannot be "${wrong}"`, { fix: HOST_RULE_FORMS, permanent: true, fatal: true });
}
