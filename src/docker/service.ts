import { once } from "node:events";
import type { Duplex, Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { CommandResult } from "../core/events.js";
import { after, onAbort, unlessAborted } from "../core/waiting.js";
import { packFiles } from "./archive.js";
import { textListener } from "./command-result.js";
import type { Containers } from "./containers.js";
import { outputReader } from "./frames.js";
import type { ServiceContainer, ServiceOptions } from "./types.js";

const KEPT_CHARACTERS = 64 * 1024;

/** Keeps the end of a container's output. */
function collect(stream: Readable, onOutput?: (text: string) => void): () => string {
  let text = "";
  const onText = (more: string): void => {
    text += more;
    if (text.length > 2 * KEPT_CHARACTERS) text = text.slice(-KEPT_CHARACTERS);
    onOutput?.(more);
  };
  stream.on("data", outputReader(textListener(onText))).on("end", () => stream.destroy());
  return () => text.slice(-KEPT_CHARACTERS);
}

export class DockerService implements ServiceContainer {
  readonly stopped: Promise<void>;
  readonly logs: () => string;
  #closing: Promise<void> | undefined;

  private constructor(
    readonly id: string,
    private readonly stream: Duplex,
    private readonly containers: Containers,
    onOutput: ServiceOptions["onOutput"],
  ) {
    this.logs = collect(stream, onOutput);
    const stopListening = onAbort(containers.connection.lost, () => stream.destroy());
    this.stopped = new Promise<void>((resolve) =>
      stream.destroyed ? resolve() : stream.on("close", () => resolve()),
    ).finally(stopListening);
  }

  static async start(containers: Containers, options: ServiceOptions): Promise<DockerService> {
    const { files = [], environment = {}, limits, signal } = options;
    const { id, stream } = await containers.start({
      kind: "service",
      config: {
        Image: options.image,
        Cmd: options.command,
        Entrypoint: options.entrypoint,
        User: options.user,
        WorkingDir: options.workingDir,
        Env: Object.entries(environment).map(([name, value]) => `${name}=${value}`),
        // Proctor asks when it needs to know; the engine's own checks would only cost time.
        Healthcheck: { Test: ["NONE"] },
      },
      network: { beside: options.beside.id },
      limits,
      signal,
      beforeStart: async (container) => {
        if (files.length === 0) return;
        await containers.connection.call("copy a service's files", () =>
          container.putArchive(packFiles(files), { path: "/" }),
        );
      },
    });
    return new DockerService(id, stream, containers, options.onOutput);
  }

  get running(): boolean {
    return !this.stream.destroyed;
  }

  async exec(
    argv: string[],
    { timeoutMs = 30_000, signal }: { timeoutMs?: number; signal?: AbortSignal } = {},
  ): Promise<CommandResult> {
    const { connection } = this.containers;
    const startedAt = Date.now();
    const request = { Cmd: argv, AttachStdout: true, AttachStderr: true };
    const doing = "run a command in a service";
    const exec = await connection.call(doing, (docker) => docker.getContainer(this.id).exec(request));
    const stream = await connection.call(doing, () => exec.start({}));
    const output = collect(stream.on("error", () => {}));
    let timedOut = false;
    const timer = after(timeoutMs, () => {
      timedOut = true;
      stream.destroy();
    });
    try {
      await unlessAborted(
        connection.wait(() => once(stream, "close").catch(() => {})),
        signal,
      );
      let exitCode: number | null = null;
      // The stream may end a moment before the engine knows the exit code.
      while (!timedOut) {
        const state = await connection.call(doing, () => exec.inspect());
        exitCode = state.Running ? null : state.ExitCode;
        if (exitCode !== null) break;
        await sleep(10, undefined, { signal });
      }
      return { output: output(), exitCode: exitCode ?? 124, timedOut, cutBytes: 0, ms: Date.now() - startedAt };
    } finally {
      clearTimeout(timer);
      stream.destroy();
    }
  }

  close(): Promise<void> {
    this.#closing ??= this.containers.remove(this.id).finally(() => this.stream.destroy());
    return this.#closing;
  }
}
