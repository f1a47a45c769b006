import { describeError, EXIT, ProctorError } from "../core/errors.js";
import { redact } from "../core/secrets.js";
import { plainText } from "../core/terminal-text.js";

/** The one place where an error reaches the user. Returns the exit code that it calls for. */
export function printError(error: unknown): number {
  const traced = error instanceof Error && process.env.PROCTOR_DEBUG ? `\n${error.stack}` : "";
  const hint =
    ProctorError.is(error) || traced ? "" : "\n  Proctor did not expect this. PROCTOR_DEBUG=1 shows where it happened.";
  process.stderr.write(`${plainText(redact(describeError(error, "error: ") + hint + traced))}\n`);
  return ProctorError.is(error) ? (error.details.exitCode ?? EXIT.usage) : EXIT.unscored;
}
