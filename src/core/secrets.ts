/** Shorter values would blank out ordinary words. */
const SHORTEST_SECRET = 6;
const MASK = "[secret]";

const secrets = new Set<string>();

/** From now on this value is masked in every event, and so in every log, view and file. */
export function keepSecret(value: string | undefined): void {
  if (value && value.length >= SHORTEST_SECRET) secrets.add(value);
}

/** The value with every secret in its strings masked. What holds no secret is returned as it is, not copied. */
export function redact<T>(value: T): T {
  if (secrets.size === 0 || value === null) return value;
  if (typeof value === "string")
    return [...secrets].reduce((text, secret) => text.replaceAll(secret, MASK), value as string) as T;
  if (typeof value !== "object") return value;
  let copy: T | undefined;
  for (const key of Object.keys(value) as (keyof T)[]) {
    const masked = redact(value[key]);
    if (Object.is(masked, value[key])) continue;
    copy ??= (Array.isArray(value) ? [...value] : { ...value }) as T;
    copy[key] = masked;
  }
  return copy ?? value;
}

/** Masks secrets in text that arrives in pieces, where one may be split between two. */
export class StreamRedactor {
  #held = "";

  push(piece: string): string {
    const text = redact(this.#held + piece);
    const end = text.length - unfinishedSecretLength(text);
    this.#held = text.slice(end);
    return text.slice(0, end);
  }

  flush(): string {
    const held = this.#held;
    this.#held = "";
    return held;
  }
}

function unfinishedSecretLength(text: string): number {
  let longest = 0;
  for (const secret of secrets) {
    for (let length = Math.min(secret.length - 1, text.length); length > longest; length--) {
      if (text.endsWith(secret.slice(0, length))) longest = length;
    }
  }
  return longest;
}
