import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { quoted, Tmux } from "../../scripts/lib/tmux.mjs";
import { CLI, cleanEnv } from "../support/cli.js";

/** The built program in a real pseudo-terminal, started from a shell that outlives it. */
export function openProctor(args, { cwd, env = {}, columns = 80, rows = 24 }) {
  const tmux = new Tmux({ cwd, columns, rows, env: cleanEnv() });
  onTestFinished(() => tmux.close());
  const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  const start = `sh -c 'echo $$ > .pid; exec "$@"' sh ${quoted("env", ...variables, process.execPath, CLI, ...args)}`;
  tmux.type(
    `clear; echo earlier-$((6*7)); was=$(stty -g); ${start}; code=$?; [ "$(stty -g)" = "$was" ] && tty=same; echo "exit=$code tty=$tty."`,
  );
  return Object.assign(tmux, {
    signal: (name) => process.kill(Number(readFileSync(join(cwd, ".pid"), "utf8")), name),
    /** Waits for the exit, checks that the terminal is as it was, and resolves with the scrollback. */
    async exits(code) {
      await tmux.sees(/exit=\d+ tty=\w*\./);
      const scrollback = tmux.screen("-J", "-S", "-");
      expect(scrollback).toContain(`exit=${code} tty=same.`);
      expect(scrollback).toContain("earlier-42");
      expect(tmux.property("alternate #{alternate_on} cursor #{cursor_flag} wrap #{wrap_flag}")).toBe(
        "alternate 0 cursor 1 wrap 1",
      );
      return scrollback;
    },
  });
}
