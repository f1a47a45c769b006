import { isUtf8 } from "node:buffer";
import { readdirSync } from "node:fs";

const ESCAPE = 0xdc00;
const ESCAPED = /([\udc80-\udcff])/u;

/** A name that is not UTF-8 keeps each of its high bytes as a lone surrogate, as it does in Python. */
export function nameFromBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return String.fromCharCode(...Array.from(bytes, (byte) => (byte < 0x80 ? byte : ESCAPE + byte)));
}

export function isOddName(path: string): boolean {
  return ESCAPED.test(path);
}

/** The path as the file system spells it. */
export function bytesOfName(path: string): Buffer {
  const bytesOf = (part: string, at: number): Buffer =>
    at % 2 === 1 ? Buffer.of(part.charCodeAt(0) - ESCAPE) : Buffer.from(part);
  return Buffer.concat(path.split(ESCAPED).map(bytesOf));
}

export function namesIn(dir: string): string[] {
  return readdirSync(bytesOfName(dir), { encoding: "buffer" }).map(nameFromBytes).sort();
}
