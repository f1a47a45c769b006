import type { Duplex } from "node:stream";
import { ProctorError } from "../core/errors.js";
import { onAbort } from "../core/waiting.js";
import type { CallOptions, Reply } from "../sandbox/types.js";
import { frameReader, outputReader } from "./frames.js";

interface Header {
  id: number;
  stream?: true;
  value?: object;
  error?: string;
  code?: string | null;
}

interface Pending {
  resolve(reply: Reply<object>): void;
  reject(error: unknown): void;
  onStream?(data: Buffer): void;
}

function lengths(...parts: Buffer[]): Buffer {
  const prefix = Buffer.alloc(4 * parts.length);
  for (const [position, part] of parts.entries()) prefix.writeUInt32BE(part.length, 4 * position);
  return prefix;
}

/** Requests and replies over a container's attached streams. See base_image/supervisor/link.py. */
export class SupervisorLink {
  /** The end of what it wrote to standard error, which is empty unless it crashed. */
  complaint = "";
  readonly #pending = new Map<number, Pending>();
  #lastId = 0;
  #ended: { reason: unknown } | undefined;

  constructor(
    private readonly stream: Duplex,
    modules: Buffer,
  ) {
    const readFrame = frameReader(
      (prefix) => prefix.readUInt32BE(0) + prefix.readUInt32BE(4),
      (prefix, body) => {
        const split = prefix.readUInt32BE(0);
        this.#receive(JSON.parse(body.toString("utf8", 0, split)), body.subarray(split));
      },
    );
    const read = outputReader((data, isError) => {
      if (isError) this.complaint = (this.complaint + data).slice(-4000);
      else readFrame(data);
    });
    stream.on("data", read).on("end", () => stream.destroy());
    stream.write(Buffer.concat([lengths(modules), modules]));
  }

  /** After an abort the supervisor still replies, once it has stopped the work. */
  call<Value>(
    call: string,
    args: object = {},
    { payload = "", onStream, signal }: CallOptions = {},
  ): Promise<Reply<Value>> {
    if (this.#ended) return Promise.reject(this.#ended.reason);
    const id = ++this.#lastId;
    const parts = [Buffer.from(JSON.stringify({ id, call, args })), Buffer.from(payload)];
    const reply = new Promise<Reply<object>>((resolve, reject) => this.#pending.set(id, { resolve, reject, onStream }));
    this.stream.write(Buffer.concat([lengths(...parts), ...parts]));
    const stopListening = onAbort(signal, () => this.call("link.cancel", { number: id }).catch(() => {}));
    return reply.finally(stopListening) as Promise<Reply<Value>>;
  }

  /** Rejects every call, present and future. */
  end(reason: unknown): void {
    this.#ended ??= { reason };
    for (const { reject } of this.#pending.values()) reject(this.#ended.reason);
    this.#pending.clear();
    this.stream.destroy();
  }

  #receive({ id, stream, value, error, code }: Header, payload: Buffer): void {
    const pending = this.#pending.get(id);
    if (stream) {
      pending?.onStream?.(payload);
      return;
    }
    this.#pending.delete(id);
    if (error === undefined) pending?.resolve({ ...value, payload });
    else pending?.reject(Object.assign(new ProctorError(`in the container: ${error}`), { code }));
  }
}
