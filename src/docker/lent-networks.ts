import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Engine, SandboxOptions, SandboxPlace, SupervisedSandbox } from "../sandbox/types.js";
import type { Containers } from "./containers.js";

/** The kernel frees some sockets a moment after their process has gone. */
const LAST_SOCKETS_MS = 60;
const MOST_IDLE = 16;

/** A container that runs nothing, and so keeps a network namespace alive. */
interface Holder {
  /** Its kind of network, and the names in its /etc/hosts. */
  key: string;
  sandbox: SupervisedSandbox;
  /** Of its network, before anyone had used it. */
  pristine: object;
}

async function stateOf(sandbox: SupervisedSandbox): Promise<object> {
  return (await sandbox.call<{ state: object }>("network_state.describe", {}, { dueMs: 0 })).state;
}

/**
 * Making a network is half of what a container costs the engine, so one is lent to sample after sample. It is never
 * cleaned. It is lent again only if every container of the last sample is gone, and left it exactly as it was made.
 */
export class LentNetworks {
  readonly #idle: Holder[] = [];
  /** Their samples use the network, and would only pay for a holder that is thrown away. */
  readonly #usersOfNetwork = new Set<string>();

  constructor(
    private readonly containers: Containers,
    private readonly openOwn: Engine["openSandbox"],
  ) {}

  readonly open: Engine["openSandbox"] = async (options) => {
    const holder = await this.#holderFor(options);
    if (!holder) return this.openOwn(options);
    try {
      const sandbox = await this.openOwn({ ...options, beside: holder.sandbox.id });
      void this.containers.whenAlone(holder.sandbox.id).then(() => this.#takeBack(holder, options.image));
      return sandbox;
    } catch (error) {
      void holder.sandbox.close().catch(() => {});
      throw error;
    }
  };

  async close(): Promise<void> {
    await Promise.allSettled(this.#idle.splice(0).map(({ sandbox }) => sandbox.close()));
  }

  async #holderFor(options: SandboxOptions & SandboxPlace): Promise<Holder | undefined> {
    const { borrowsNetwork, image, network, hostnames, beside, member, hostname, extraHosts = [], signal } = options;
    const needsItsOwn = beside || member || hostname || extraHosts.length > 0;
    // Podman gives each container files of its own, which the holder cannot see.
    if (
      !borrowsNetwork ||
      needsItsOwn ||
      this.#usersOfNetwork.has(image) ||
      (await this.containers.connection.isPodman())
    )
      return undefined;
    const key = JSON.stringify([network, hostnames]);
    const at = this.#idle.findIndex((one) => one.key === key && !one.sandbox.lost.aborted);
    if (at >= 0) return this.#idle.splice(at, 1)[0];
    if (borrowsNetwork === "if one is idle") return undefined;
    const sandbox = await this.openOwn({ image, network, hostnames, signal });
    return { key, sandbox, pristine: await stateOf(sandbox) };
  }

  async #takeBack(holder: Holder, image: string): Promise<void> {
    const isPristine = async (): Promise<boolean> =>
      isDeepStrictEqual(await stateOf(holder.sandbox).catch(() => undefined), holder.pristine);
    const mayBeLent = (await isPristine()) || (await sleep(LAST_SOCKETS_MS).then(isPristine));
    if (mayBeLent) this.#idle.push(holder);
    else this.#usersOfNetwork.add(image);
    const unwanted = mayBeLent ? this.#idle.splice(0, this.#idle.length - MOST_IDLE) : [holder];
    await Promise.allSettled(unwanted.map(({ sandbox }) => sandbox.close()));
  }
}
