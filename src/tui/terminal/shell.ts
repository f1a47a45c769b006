import { onAbort } from "../../core/waiting.js";
import type { Terminal } from "../../sandbox/types.js";
import type { Screen } from "./screen.js";

/** Joins the user's terminal to one in a container, byte for byte, until that one ends or the signal aborts. */
export function attachShell(
  screen: Screen,
  banner: string,
  open: () => Promise<Terminal>,
  signal: AbortSignal,
): Promise<void> {
  return screen.lend(async () => {
    screen.write(banner);
    // Raw from the start: what is typed ahead waits for the shell, and Ctrl-C is the shell's.
    process.stdin.setRawMode(true);
    const terminal = await open();
    const type = (keys: Buffer): void => void (terminal.writable && terminal.write(keys));
    const resize = (): void => terminal.resize(screen.size.columns, screen.size.rows);
    const ended = new Promise((resolve) => terminal.once("end", resolve).once("close", resolve).on("error", resolve));
    const stopListening = onAbort(signal, () => terminal.destroy());
    terminal.on("data", screen.write);
    process.stdin.on("data", type).resume();
    process.stdout.on("resize", resize);
    try {
      await ended;
    } finally {
      stopListening();
      process.stdout.off("resize", resize);
      process.stdin.off("data", type).pause();
      terminal.off("data", screen.write).destroy();
    }
  });
}
