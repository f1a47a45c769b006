import type { Listener } from "../core/events.js";

const QUIET_MS = 15_000;

/** A verdict needs all three probes, so a large suite has none for long. This says meanwhile what is going on. */
export function narrator(say: (text: string) => void): Listener {
  const building = new Set<string>();
  let [done, all, lastSaid] = [0, 0, 0];
  return (event) => {
    if (event.type === "run-started") [all, lastSaid] = [event.pending, event.time];
    if (event.type === "run-notice") say(event.text);
    if (event.type === "log" && event.phase === "build" && event.source && !building.has(event.source)) {
      building.add(event.source);
      say(`Building ${event.source}`);
    }
    if (event.type === "sample-finished" && ++done < all && event.time - lastSaid > QUIET_MS) {
      lastSaid = event.time;
      say(`${done} of ${all} samples done`);
    }
  };
}
