#!/usr/bin/env node
import { CommanderError } from "commander";
import { codeOf, EXIT } from "../core/errors.js";
import { printError } from "./print-error.js";
import { createProgram } from "./program.js";

// A reader that has seen enough (`| head`) is no reason to lose a run.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error) => {
    if (codeOf(error) !== "EPIPE" && codeOf(error) !== "EIO") throw error;
  });
}

async function main(): Promise<number> {
  let exitCode: number = EXIT.done;
  try {
    await createProgram((code) => {
      exitCode = code;
    }).parseAsync();
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.usage;
    return printError(error);
  }
}

// A user's module may leave timers behind, so the process is ended, but only once its output has left.
main().then(async (exitCode) => {
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))));
  process.exit(exitCode);
});
