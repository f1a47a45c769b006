import type { Limits } from "../core/budget.js";
import type { SampleStatus, Session } from "../core/task.js";
import { withAnySignal } from "../core/waiting.js";
import type { Settings } from "../settings/table.js";
import type { Desk } from "./desk.js";
import { inPhase } from "./phase.js";
import type { Room } from "./room.js";
import { isSeated, type SeatedAgent } from "./seat.js";
import { Turns } from "./turns.js";

const DEFAULT_STEPS = 100;
const DEFAULT_SECONDS = 3600;

export function limitsOf({ maxSteps, maxTime, maxTokens, maxCost }: Settings): Limits {
  return { steps: maxSteps, seconds: maxTime, tokens: maxTokens, cost: maxCost };
}

export async function sitSeated(agent: SeatedAgent, desk: Desk): Promise<SampleStatus> {
  desk.session.inject({ role: "user", content: desk.instruction });
  return (await agent.sit(desk)) ?? "completed";
}

/** Lets the agent work until it is done or reaches a limit. Only a fault throws: whatever else happens is graded. */
export function agentPhase(room: Room, session: Session, settings: Settings): Promise<SampleStatus> {
  const { agent, budget, emit } = session;
  const { steps = DEFAULT_STEPS, seconds = DEFAULT_SECONDS, ...spending } = limitsOf(settings);
  budget.limits = { steps, seconds, ...spending };
  return inPhase(emit, "agent", async () => {
    const clock = budget.startClock();
    try {
      return await withAnySignal([room.signal, clock], (signal) =>
        isSeated(agent) ? sitSeated(agent, room.desk(signal)) : new Turns(room.desk(signal)).takeAll(),
      );
    } catch (error) {
      if (room.isWreck(error)) return "agent invalid action";
      room.signal.throwIfAborted();
      if (!clock.aborted) throw error;
      budget.announce(emit);
      return "task limit reached";
    } finally {
      budget.stopClock();
    }
  });
}
