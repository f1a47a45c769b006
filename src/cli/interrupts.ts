import { EXIT, ProctorError } from "../core/errors.js";

/** A signal that aborts on Ctrl-C, SIGTERM or a hang-up. A second one of them exits at once. */
export function interruption(onFirst?: () => void): AbortSignal {
  const control = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(name, () => {
      if (control.signal.aborted) process.exit(EXIT.interrupted);
      onFirst?.();
      control.abort(new ProctorError("interrupted", { exitCode: EXIT.interrupted }));
    });
  }
  return control.signal;
}
