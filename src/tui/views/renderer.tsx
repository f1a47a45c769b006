import { Writable } from "node:stream";
import { type Instance, render } from "ink";
import { type ReactNode, useEffect, useSyncExternalStore } from "react";
import type { AppState } from "../state/app-state.js";
import { App } from "./app.js";
import { Slots, SlotsContext } from "./rows.js";

/**
 * Turns each state into the rows of the screen. Ink writes to a stream of ours: on a terminal it would answer a frame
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
  #state: AppState | undefined;
  #frame = "";
  #notify = (): void => {};

  constructor(
    private readonly onRows: (rows: string[]) => void,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Not by Ink's `rerender`, which has every Box drawn again. */
  show(state: AppState): void {
    this.#state = state;
    this.#sink.columns = state.size.columns;
    this.#ink ??= this.#mount();
    this.#notify();
  }

  close(): void {
    this.#ink?.unmount();
  }

  #mount(): Instance {
    const subscribe = (notify: () => void): (() => void) => {
      this.#notify = notify;
      return () => {};
    };
    const Root = (): ReactNode => {
      const state = useSyncExternalStore(subscribe, () => this.#state as AppState);
      useEffect(() => this.onRows(this.#slots.fill(this.#frame, state.size.columns).slice(0, state.size.rows)));
      return (
        <SlotsContext value={this.#slots}>
          <App state={state} />
        </SlotsContext>
      );
    };
    // In debug mode Ink writes each frame whole, at once and with no cursor movement.
    const stdout = this.#sink as unknown as NodeJS.WriteStream;
    const ink = render(<Root />, {
      stdout,
      debug: true,
      patchConsole: false,
      exitOnCtrlC: false,
      isScreenReaderEnabled: false,
    });
    ink.waitUntilExit().catch(this.onError);
    return ink;
  }
}
