import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import type { Duplex } from "node:stream";
import type Docker from "dockerode";
import { ProctorError } from "../core/errors.js";
import { within } from "../core/waiting.js";
import type { ContainerLimits, Membership, PrivateNetwork } from "../sandbox/types.js";
import type { Connection } from "./connection.js";
import { dial } from "./dial.js";
import { LABEL } from "./labels.js";
import { loopbackHosts } from "./loopback-hosts.js";
import { isolatingBridge } from "./network.js";
import { NetworkGuests } from "./network-guests.js";
import { openPrivateNetwork } from "./private-network.js";
import { startReaper } from "./reaper.js";
import { awaitRemoval, removeContainer, sweep } from "./sweep.js";

export const DEFAULT_LIMITS: ContainerLimits = { memory: 4 * 1024 ** 3, cpus: 2, pids: 1024 };

const SELF_REMOVAL_MS = 2000;

export interface ContainerSpec {
  kind: "sandbox" | "service";
  config: Docker.ContainerCreateOptions;
  /** The id of a container whose network it joins, or a mode. */
  network: { beside: string } | "internet" | "none";
  /** In place of a mode. One that is beside another container takes only the volumes. */
  member?: Membership;
  hostnames?: string[];
  extraHosts?: string[];
  mounts?: Docker.MountSettings[];
  gpus?: number;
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
  readonly #guests = new NetworkGuests();
  #made = 0;
  #closed = false;
  #dismissReaper: (() => void) | undefined;
  #network: Promise<string> | undefined;
  readonly #warnings = new Set<string>();

  constructor(
    readonly connection: Connection,
    private readonly options: OwnerOptions,
    private readonly platformOf: (image: string) => string | undefined = () => undefined,
  ) {}

  openNetwork(): Promise<PrivateNetwork> {
    const order = { name: this.#nameFor("network"), labels: this.#labels("network"), bridge: () => this.#bridge() };
    return this.#tracked(openPrivateNetwork(this.connection, order));
  }

  /** Resolves once it runs. The stream has all of its output from the first byte, and is its input if it has one. */
  start(spec: ContainerSpec): Promise<{ id: string; stream: Duplex }> {
    return this.#tracked(this.#start(spec));
  }

  remove(id: string): Promise<void> {
    return this.#tracked(removeContainer(this.connection, id).then(() => this.#guests.forget(id)));
  }

  /** For a sandbox whose input has closed. It ends by itself, which costs the engine less than a kill. */
  removeOnceEnded(id: string): Promise<void> {
    const ended = within(SELF_REMOVAL_MS, awaitRemoval(this.connection, id), Error);
    return this.#tracked(ended.catch(() => removeContainer(this.connection, id)).then(() => this.#guests.forget(id)));
  }

  /** Resolves once no other container is left in this one's network. */
  whenAlone(id: string): Promise<void> {
    return this.#guests.whenAlone(id);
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

  #assertOpen(): void {
    if (this.#closed) throw new ProctorError("the connection to the engine is closed");
  }

  /** For an object that is about to be made. */
  #nameFor(kind: string): string {
    this.#assertOpen();
    this.#dismissReaper ??= startReaper({ endpoint: this.connection.endpoint, label: this.#ownerLabel });
    return `proctor-${this.#owner}-${kind}-${++this.#made}`;
  }

  async #create(spec: ContainerSpec, member: Membership | undefined): Promise<Docker.Container> {
    const platform = this.platformOf(spec.config.Image ?? "");
    const query = { name: this.#nameFor(spec.kind), ...(platform && { platform }) };
    const body = {
      ...spec.config,
      Labels: this.#labels(spec.kind),
      StopSignal: "SIGKILL",
      HostConfig: await this.#hostConfig(spec),
      NetworkingConfig: member && { EndpointsConfig: { [member.network.id]: { Aliases: member.names } } },
    };
    const { Id, Warnings } = await this.connection.call("make a container", (docker) =>
      dial<{ Id: string; Warnings: string[] | null }>(docker, {
        path: "/containers/create?",
        options: { _query: query, _body: body },
      }),
    );
    for (const warning of Warnings ?? []) this.#warnOnce(warning);
    return this.connection.docker.getContainer(Id);
  }

  #warnOnce(text: string): void {
    if (!this.#warnings.has(text)) this.options.onWarning?.(`The engine warns: ${text}`);
    this.#warnings.add(text);
  }

  async #start(spec: ContainerSpec): Promise<{ id: string; stream: Duplex }> {
    const { connection } = this;
    const member = typeof spec.network === "string" ? spec.member : undefined;
    spec.signal?.throwIfAborted();
    const arrived = typeof spec.network === "object" ? this.#guests.expect(spec.network.beside) : undefined;
    const container = await this.#create(spec, member).catch((error) => {
      arrived?.();
      throw error;
    });
    arrived?.(container.id);
    let stream: Duplex | undefined;
    try {
      if (member?.internet) await member.network.setInternet(container.id, true);
      await spec.beforeStart?.(container);
      stream = await connection.call("attach to a container", (docker) =>
        attach(docker, container.id, spec.config.OpenStdin),
      );
      spec.signal?.throwIfAborted();
      this.#assertOpen();
      await connection.call("start a container", () => container.start());
      return { id: container.id, stream };
    } catch (error) {
      stream?.destroy();
      await this.remove(container.id).catch(() => {});
      throw error;
    }
  }

  async #hostConfig(spec: ContainerSpec): Promise<Docker.HostConfig> {
    const { network, member, hostnames = [], extraHosts = [], mounts = [], gpus, limits = DEFAULT_LIMITS } = spec;
    const [info, mode] = await Promise.all([
      this.connection.info(),
      typeof network === "object"
        ? network
        : (member?.network.id ?? (network === "internet" ? this.#bridge() : network)),
    ]);
    if (info.CpuCfsQuota === false) this.#warnOnce("it cannot enforce a limit on CPUs.");
    const volumes = (member?.volumes ?? []).map(({ name, target, readOnly }) => ({
      Type: "volume",
      Source: `${member?.network.id}-${name}`,
      Target: target,
      ReadOnly: readOnly,
      VolumeOptions: { Labels: this.#labels("volume") },
    }));
    return {
      Mounts: [...mounts, ...(volumes as Docker.MountSettings[])],
      ...(gpus && { DeviceRequests: [{ Count: gpus, Capabilities: [["gpu"]] }] }),
      AutoRemove: true,
      // Otherwise the engine writes the whole stream to disk.
      LogConfig: { Type: "none", Config: {} },
      // Without raw sockets, an agent cannot listen to what the grader and the NPCs send over the shared loopback.
      CapDrop: ["NET_RAW", "MKNOD"],
      ...(typeof mode === "string"
        ? { NetworkMode: mode, ExtraHosts: [...loopbackHosts(hostnames), ...extraHosts] }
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
async function attach(docker: Docker, id: string, stdin: boolean | undefined): Promise<Duplex> {
  const options = { stream: 1, stdout: 1, stderr: 1, stdin: stdin ? 1 : 0 };
  const request = { path: `/containers/${id}/attach?`, options, hijack: true, isStream: true, file: Buffer.alloc(0) };
  // A broken stream also closes, which is where its readers act.
  return (await dial<Duplex>(docker, request)).on("error", () => {});
}
