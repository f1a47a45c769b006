const UNIT_MS: Record<string, number> = { us: 0.001, ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const DURATION_PART = /(\d+(?:\.\d+)?)(us|ms|s|m|h)/g;

/** `1m30s` or `500ms`. A bare number is seconds. */
export function durationMs(given: string | number): number | undefined {
  const text = String(given).replace(/^[\d.]+$/, "$&s");
  if (text === "" || text.length > 40 || text.replace(DURATION_PART, "") !== "") return undefined;
  const parts = [...text.matchAll(DURATION_PART)];
  return Math.round(parts.reduce((sum, [, amount, unit = ""]) => sum + Number(amount) * (UNIT_MS[unit] ?? 0), 0));
}

/** The container's side of `80`, `8080:80`, `127.0.0.1:8080:80/tcp` or `8000-8002`. UDP needs no probe, so it has none. */
export function containerPorts(given: string | number): number[] | undefined {
  const [, first, last = first] = /(?:^|:)(\d{1,5})(?:-(\d{1,5}))?(?:\/(?:tcp|udp))?$/i.exec(String(given)) ?? [];
  const [from, to] = [Number(first), Number(last)];
  if (!(from >= 1 && from <= to && to <= 65_535)) return undefined;
  if (/\/udp$/i.test(String(given))) return [];
  return Array.from({ length: to - from + 1 }, (_, step) => from + step);
}

/** Splits a command as a shell would, but expands nothing. Undefined if a quote is not closed. */
export function shellWords(command: string): string[] | undefined {
  const words: string[] = [];
  let word: string | undefined;
  const parts = /(\s+)|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^\s'"\\]+)|./gs;
  for (const [, space, single, double, escaped, bare] of command.matchAll(parts)) {
    if (space !== undefined) {
      if (word !== undefined) words.push(word);
      word = undefined;
    } else if (escaped !== "\n") {
      const part = single ?? double?.replace(/\\(["\\$`])/g, "$1") ?? escaped ?? bare;
      if (part === undefined) return undefined;
      word = (word ?? "") + part;
    }
  }
  return word === undefined ? words : [...words, word];
}

/** Compose writes a dollar as `$$`. Nothing is filled in from the host, so a single one stays as it is too. */
export function unescapeDollars(given: string | number | boolean): string {
  return String(given).replaceAll("$$", "$");
}
