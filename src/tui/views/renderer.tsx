import { Writable } from "node:stream";
import { type Instance, render } from "ink";
import type { AppState } from "../state/app-state.js";
import { App } from "./app.js";
import { Slots, SlotsContext } from "./rows.js";

/**
 * Turns a state into the rows of the screen. Ink writes to a stream of ours: on a terminal it would answer a frame
 * as tall as the screen by clearing the screen and the scrollback.
 */
export class Renderer {
  readonly #slots = new Slots();
  readonly #sink = Object.assign(
    new Writable({
      decodeStrings: false,
      write: (frame: string, _, done) => {
        this.#frame = frame;
        done();
      },
    }),
    { columns: 0 },
  );
  #ink: Instance | undefined;
  #frame = "";

  constructor(private readonly onError: (error: unknown) => void) {}

  rowsOf(state: AppState): string[] {
    const { columns, rows } = state.size;
    const tree = (
      <SlotsContext value={this.#slots}>
        <App state={state} />
      </SlotsContext>
    );
    this.#sink.columns = columns;
    if (this.#ink) this.#ink.rerender(tree);
    else {
      // In debug mode Ink writes each frame whole, at once and with no cursor movement.
      const stdout = this.#sink as unknown as NodeJS.WriteStream;
      this.#ink = render(tree, {
        stdout,
        debug: true,
        patchConsole: false,
        exitOnCtrlC: false,
        isScreenReaderEnabled: false,
      });
      this.#ink.waitUntilExit().catch(this.onError);
    }
    return this.#slots.fill(this.#frame, columns).slice(0, rows);
  }

  close(): void {
    this.#ink?.unmount();
  }
}
