import { createHash } from "node:crypto";
import type { Emit } from "./events.js";
import type { MessageImage } from "./messages.js";
import { redact } from "./secrets.js";

const PIECE_BYTES = 1024 * 1024;

/** Named by its content, so that the same picture is kept once. */
export function savePicture(emit: Emit, image: MessageImage): Required<MessageImage> {
  const content = Buffer.from(image.data, "base64");
  const digest = createHash("sha256").update(content).digest("hex").slice(0, 16);
  const path = `images/${digest}.${image.mediaType.replace(/^.*\W/, "")}`;
  saveFile(emit, path, content);
  return { ...image, path };
}

/** For JSON.stringify: a picture that is saved as a file is not stored a second time. */
export function withoutSavedPictures(key: string, value: unknown): unknown {
  if (key !== "images" || !Array.isArray(value)) return value;
  return value.map((one) => (/^images\/[\da-f]{16}\./.test(one?.path) && one.mediaType ? { ...one, data: "" } : one));
}

/** Has a file kept in the sample's folder, with secrets masked. It travels as events, so it comes from a worker too. */
export function saveFile(emit: Emit, path: string, content: Buffer): void {
  const masked = Buffer.from(redact(content.toString("latin1")), "latin1");
  for (let offset = 0; offset === 0 || offset < masked.length; offset += PIECE_BYTES) {
    emit({ type: "file", path, offset, data: masked.toString("base64", offset, offset + PIECE_BYTES) });
  }
}
