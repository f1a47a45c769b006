const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, magenta: 35, cyan: 36 } as const;

export type Tone = keyof typeof CODES;
export type Paint = (tone: Tone | undefined, text: string) => string;

/** Colour is for terminals, unless NO_COLOR forbids it or FORCE_COLOR asks for it. */
export function wantsColor(stream: { isTTY?: boolean } = process.stdout, env = process.env): boolean {
  if (env.NO_COLOR) return false;
  if (env.FORCE_COLOR) return env.FORCE_COLOR !== "0" && env.FORCE_COLOR !== "false";
  return Boolean(stream.isTTY) && env.TERM !== "dumb";
}

export function painter(color: boolean): Paint {
  return (tone, text) => (color && tone && text ? `\x1b[${CODES[tone]}m${text}\x1b[0m` : text);
}

/** How to draw for this stream. A pipe has no width, so nothing is cut short for it. */
export function lookOf(stream: NodeJS.WriteStream): { color: boolean; width?: number } {
  return { color: wantsColor(stream), width: (stream.isTTY && stream.columns) || undefined };
}
