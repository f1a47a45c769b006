import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { EXIT, ProctorError } from "../core/errors.js";
import { Wrecked } from "../sandbox/faults.js";
import type { Connection } from "./connection.js";

const WAIT_FOR_DEATH_MS = 15_000;

/** Why a sandbox's stream ended unasked. Only the engine's own record tells a kill from outside from a wreck. */
export async function causeOfDeath(connection: Connection, id: string, complaint: string): Promise<ProctorError> {
  const actions = await actionsUntilDeath(connection, id).catch((): string[] => []);
  if (!(await connection.answers())) return connection.lost.reason;
  if (actions.includes("kill")) {
    return new ProctorError("the container was stopped from outside", { exitCode: EXIT.unscored });
  }
  if (!actions.some(isDeath)) return connection.declareLost("dropped a running container, as it does when it restarts");
  return new Wrecked(actions.includes("oom") ? "the container ran out of memory" : "the container died", {
    output: complaint,
  });
}

/** Podman says "died". */
function isDeath(action: string): boolean {
  return action === "die" || action === "died";
}

async function actionsUntilDeath(connection: Connection, id: string): Promise<string[]> {
  const request = { since: 1, filters: { container: [id] } };
  const events = (await connection.call("list events", (docker) => docker.getEvents(request))) as Readable;
  const lines = createInterface({ input: events });
  const timer = setTimeout(() => lines.close(), WAIT_FOR_DEATH_MS);
  const actions: string[] = [];
  try {
    for await (const line of lines) {
      actions.push(JSON.parse(line).Action);
      if (actions.some(isDeath)) break;
    }
    return actions;
  } finally {
    clearTimeout(timer);
    events.on("error", () => {}).destroy();
  }
}
