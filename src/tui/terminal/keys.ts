// biome-ignore-all lint/suspicious/noControlCharactersInRegex: keys arrive as control characters

/** `name` is a character, or a word such as "up", "enter", "ctrl-c" or "paste". `text` is what it would type. */
export interface Key {
  name: string;
  text: string;
}

const PASTE_START = "\x1b[200~";
const PASTE_END = "\x1b[201~";

const NEXT_KEY = /\x1b\[[0-?]*[ -/]*[@-~]|\x1bO[A-Z]|./suy;
const UNFINISHED = /\x1b(?:\[[0-?]*[ -/]*|O)?$/y;

const CONTROLS: Record<string, string> = {
  "\r": "enter",
  "\n": "enter",
  "\t": "tab",
  "\x1b": "esc",
  "\x7f": "backspace",
  "\b": "backspace",
};

const SEQUENCES: Record<string, string> = {
  A: "up",
  B: "down",
  C: "right",
  D: "left",
  H: "home",
  F: "end",
  Z: "shift-tab",
  "1~": "home",
  "7~": "home",
  "4~": "end",
  "8~": "end",
  "3~": "delete",
  "5~": "pageup",
  "6~": "pagedown",
};

function keyOf(bytes: string): Key {
  if (CONTROLS[bytes]) return { name: CONTROLS[bytes], text: "" };
  if (bytes.startsWith("\x1b")) {
    const withoutModifiers = bytes.slice(2).replace(/^1;\d+(?=[A-Z])|;\d+/, "");
    return { name: SEQUENCES[withoutModifiers] ?? "unknown", text: "" };
  }
  if (bytes < " ") return { name: `ctrl-${String.fromCharCode(bytes.charCodeAt(0) + 96)}`, text: "" };
  return { name: bytes === " " ? "space" : bytes, text: bytes };
}

/** Splits input into keys, however it is cut into chunks. Ink's own parser takes a chunk of several for one. */
export class KeyParser {
  #held = "";

  /** A lone escape is either the key or the start of a sequence; only time tells. */
  get undecided(): boolean {
    return this.#held !== "" && !this.#held.startsWith(PASTE_START);
  }

  push(chunk: string): Key[] {
    const input = this.#held + chunk;
    const keys: Key[] = [];
    let at = 0;
    while (at < input.length) {
      if (input.startsWith(PASTE_START, at)) {
        const end = input.indexOf(PASTE_END, at);
        if (end < 0) break;
        keys.push({ name: "paste", text: input.slice(at + PASTE_START.length, end) });
        at = end + PASTE_END.length;
        continue;
      }
      UNFINISHED.lastIndex = NEXT_KEY.lastIndex = at;
      if (UNFINISHED.test(input)) break;
      const [bytes] = NEXT_KEY.exec(input) as RegExpExecArray;
      keys.push(keyOf(bytes));
      at += bytes.length;
    }
    this.#held = input.slice(at);
    return keys;
  }

  /** Takes what is undecided as typed keys. */
  flush(): Key[] {
    if (!this.undecided) return [];
    const keys = [...this.#held].map(keyOf);
    this.#held = "";
    return keys;
  }
}
