import type { Controls } from "./control/controls.js";
import type { AppState } from "./state/app-state.js";

export type When = (state: AppState) => unknown;

export interface Binding {
  keys: string[];
  /** How the keys are written, where listing them all would not do. */
  shown?: string;
  /** For the help and the docs. */
  help?: string;
  /** Its word in the footer, if it belongs there. */
  hint?: string | ((state: AppState) => string | false);
  /** Its word in the line above the footer, which teaches how to get about. */
  guide?: string;
  when?: When;
  run(app: Controls, key: string): unknown;
}

export interface KeyGroup {
  title: string;
  when: When;
  bindings: Binding[];
}

const KEY_NAMES: Record<string, string> = { up: "↑", down: "↓", left: "←", right: "→" };

export function keyName(key: string): string {
  return KEY_NAMES[key] ?? (key.length > 1 ? key.replace(/\b\w/g, (letter) => letter.toUpperCase()) : key);
}

export function keysOf({ keys, shown }: Binding): string {
  return shown ?? keys.map(keyName).join(" ");
}
