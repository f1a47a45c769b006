import type { Emit } from "../core/events.js";

/** An agent can make a service log without end. */
const LOG_LIMIT = 1024 * 1024;

export function serviceLog(emit: Emit, source: string): (output: string) => void {
  let logged = 0;
  return (output) => {
    if (logged > LOG_LIMIT) return;
    logged += output.length;
    emit({
      type: "log",
      phase: "services",
      source,
      text: logged > LOG_LIMIT ? "\n[further output is not saved]\n" : output,
    });
  };
}
