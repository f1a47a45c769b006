import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import type { Duplex } from "node:stream";
import type Docker from "dockerode";
import { ProctorError } from "../core/errors.js";
import { within } from "../core/waiting.js";
import type { ContainerLimits } from "../sandbox/types.js";
import type { Connection } from "./connection.js";
import { LABEL } from "./labels.js";
import { loopbackHosts } from "./loopback-hosts.js";
import { isolatingBridge } from "./network.js";
import { startReaper } from "./reaper.js";
import { awaitRemoval, removeContainer, sweep } from "./sweep.js";

const DEFAULT_LIMITS: ContainerLimits = { memory: 4 * 1024 ** 3, cpus: 2, pids: 1024 };

const SELF_REMOVAL_MS = 2000;

export interface ContainerSpec {
  kind: "sandbox" | "service";
  config: Docker.ContainerCreateOptions;
  /** The id of a container whose network it joins, or a mode. */
  network: { beside: string } | "internet" | "none";
  hostnames?: string[];
  limits?: ContainerLimits;
  signal?: AbortSignal;
  beforeStart?(container: Docker.Container): Promise<unknown>;
}

export interface OwnerOptions {
  /** The id of the run, for the label. */
  run?(): string | undefined;
  onWarning?(text: string): void;
}

/** Makes the containers of one connection, and answers for their removal. */
export class Containers {
  readonly #owner = randomBytes(6).toString("hex");
  readonly #busy = new Set<Promise<unknown>>();
  #made = 0;
  #closed = false;
  #dismissReaper: (() => void) | undefined;
  #network: Promise<string> | undefined;
  #info: Promise<{ NCPU: number; CpuCfsQuota?: boolean; MemoryLimit?: boolean; PidsLimit?: boolean }> | undefined;

  constructor(
    readonly connection: Connection,
    private readonly options: OwnerOptions,
  ) {}

  /** Resolves once it runs. The stream has all of its output from the first byte, and is its input if it has one. */
  start(spec: ContainerSpec): Promise<{ id: string; stream: Duplex }> {
    return this.#tracked(this.#start(spec));
  }

  remove(id: string): Promise<void> {
    return this.#tracked(removeContainer(this.connection, id));
  }

  /** For a sandbox whose input has closed. It ends by itself, which costs the engine less than a kill. */
  removeOnceEnded(id: string): Promise<void> {
    const ended = within(SELF_REMOVAL_MS, awaitRemoval(this.connection, id), Error);
    return this.#tracked(ended.catch(() => removeContainer(this.connection, id)));
  }

  async close(): Promise<void> {
    this.#closed = true;
    if (!this.#dismissReaper) return;
    await Promise.allSettled(this.#busy);
    await sweep(this.connection, this.#ownerLabel);
    this.#dismissReaper();
  }

  get #ownerLabel(): string {
    return `${LABEL.owner}=${this.#owner}`;
  }

  async #start(spec: ContainerSpec): Promise<{ id: string; stream: Duplex }> {
    const { connection } = this;
    const assertWanted = (): void => {
      spec.signal?.throwIfAborted();
      if (this.#closed) throw new ProctorError("the connection to the engine is closed");
    };
    assertWanted();
    this.#dismissReaper ??= startReaper({ endpoint: connection.endpoint, label: this.#ownerLabel });
    const name = `proctor-${this.#owner}-${spec.kind}-${++this.#made}`;
    const body = {
      ...spec.config,
      Labels: this.#labels(spec.kind),
      StopSignal: "SIGKILL",
      HostConfig: await this.#hostConfig(spec),
    };
    // Without this split, dockerode repeats the whole body in the URL.
    const request = { _query: { name }, _body: body } as Docker.ContainerCreateOptions;
    const container = await connection.call("make a container", (docker) => docker.createContainer(request));
    let stream: Duplex | undefined;
    try {
      await spec.beforeStart?.(container);
      stream = await connection.call("attach to a container", (docker) =>
        attach(docker, container.id, spec.config.OpenStdin),
      );
      assertWanted();
      await connection.call("start a container", () => container.start());
      return { id: container.id, stream };
    } catch (error) {
      stream?.destroy();
      await this.remove(container.id).catch(() => {});
      throw error;
    }
  }

  async #hostConfig({ network, hostnames = [], limits = DEFAULT_LIMITS }: ContainerSpec): Promise<Docker.HostConfig> {
    this.#info ??= this.connection.call("describe itself", (docker) => docker.info());
    const [info, mode] = await Promise.all([this.#info, network === "internet" ? this.#bridge() : network]);
    return {
      AutoRemove: true,
      // Otherwise the engine writes the whole stream to disk.
      LogConfig: { Type: "none", Config: {} },
      // Without raw sockets, an agent cannot listen to what the grader and the NPCs send over the shared loopback.
      CapDrop: ["NET_RAW", "MKNOD"],
      ...(typeof mode === "string"
        ? { NetworkMode: mode, ExtraHosts: loopbackHosts(hostnames) }
        : { NetworkMode: `container:${mode.beside}` }),
      Memory: limits.memory,
      MemorySwap: limits.memory,
      // As on a real machine. The engine's 64 MiB are too few for a browser, a database or a data loader.
      ShmSize: Math.round(limits.memory / 2),
      PidsLimit: limits.pids,
      // An engine refuses more CPUs than it has, and any limit if it cannot enforce one.
      ...(info.CpuCfsQuota === false ? {} : { NanoCpus: Math.round(Math.min(limits.cpus, info.NCPU) * 1e9) }),
    };
  }

  #bridge(): Promise<string> {
    this.#network ??= isolatingBridge(this.connection, {
      name: `proctor-${this.#owner}`,
      labels: this.#labels("network"),
      onWarning: this.options.onWarning,
    }).catch((error) => {
      this.#network = undefined;
      throw error;
    });
    return this.#network;
  }

  #labels(kind: string): Record<string, string> {
    const run = this.options.run?.();
    const owner = { [LABEL.kind]: kind, [LABEL.owner]: this.#owner, [LABEL.process]: `${hostname()}:${process.pid}` };
    return run ? { ...owner, [LABEL.run]: run } : owner;
  }

  #tracked<T>(work: Promise<T>): Promise<T> {
    const forget = (): boolean => this.#busy.delete(work);
    this.#busy.add(work);
    work.then(forget, forget);
    return work;
  }
}

/** dockerode's own `attach` sends its options as a body, which can end up in the container's standard input. */
function attach(docker: Docker, id: string, stdin: boolean | undefined): Promise<Duplex> {
  const path = `/containers/${id}/attach?`;
  const request = {
    path,
    options: { stream: 1, stdout: 1, stderr: 1, stdin: stdin ? 1 : 0 },
    method: "POST",
    hijack: true,
    isStream: true,
    file: Buffer.alloc(0),
    statusCodes: { 200: true },
  };
  return new Promise((resolve, reject) => {
    docker.modem.dial(request, (error, stream) => {
      if (error) reject(error);
      // A broken stream also closes, which is where its readers act.
      else resolve((stream as Duplex).on("error", () => {}));
    });
  });
}
