import type { Emit } from "./events.js";
import { redact } from "./secrets.js";

const PIECE_BYTES = 1024 * 1024;

/** Has a file kept in the sample's folder, with secrets masked. It travels as events, so it comes from a worker too. */
export function saveFile(emit: Emit, path: string, content: Buffer): void {
  const masked = Buffer.from(redact(content.toString("latin1")), "latin1");
  for (let offset = 0; offset === 0 || offset < masked.length; offset += PIECE_BYTES) {
    emit({ type: "file", path, offset, data: masked.toString("base64", offset, offset + PIECE_BYTES) });
  }
}
