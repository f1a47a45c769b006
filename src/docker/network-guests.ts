interface Shared {
  guests: number;
  onAlone?: () => void;
}

/** Counts the containers that are in another's network, whether they joined it or joined one of its guests. */
export class NetworkGuests {
  /** By the id of the container that owns the network, and by that of each of its guests. */
  readonly #networks = new Map<string, Shared>();
  readonly #guests = new Set<string>();

  /** Called before the guest is made. The function that it returns takes the guest's id, or none if it was not made. */
  expect(host: string): (guest?: string) => void {
    const network = this.#networks.get(host) ?? { guests: 0 };
    this.#networks.set(host, network);
    network.guests++;
    return (guest) => {
      if (!guest) return leave(network);
      this.#networks.set(guest, network);
      this.#guests.add(guest);
    };
  }

  /** Only for a container that the engine has removed. */
  forget(id: string): void {
    const network = this.#networks.get(id);
    this.#networks.delete(id);
    if (network && this.#guests.delete(id)) leave(network);
  }

  whenAlone(owner: string): Promise<void> {
    const network = this.#networks.get(owner);
    return new Promise((resolve) => {
      if (network?.guests) network.onAlone = resolve;
      else resolve();
    });
  }
}

function leave(network: Shared): void {
  if (--network.guests === 0) network.onAlone?.();
}
