import type { Engine } from "../sandbox/types.js";
import { Connection } from "./connection.js";
import { Containers, type OwnerOptions } from "./containers.js";
import { DockerImages } from "./images.js";
import { LABEL } from "./labels.js";
import { LentNetworks } from "./lent-networks.js";
import { Runtime } from "./runtime.js";
import { sandboxOpener } from "./sandbox-opener.js";
import { DockerService } from "./service.js";
import { sweep } from "./sweep.js";

/** Finds an engine as the Docker CLI would, then in the usual places. If none answers, the error says how to get one. */
export async function connectEngine(options: OwnerOptions = {}): Promise<Engine> {
  return engineOn(await Connection.open(), options);
}

export function engineOn(connection: Connection, options: OwnerOptions = {}): Engine {
  const images = new DockerImages(connection);
  const containers = new Containers(connection, options, (image) => images.platformOf(image));
  const networks = new LentNetworks(containers, sandboxOpener(containers, new Runtime(images, containers)));
  return {
    address: connection.endpoint.address,
    images,
    openSandbox: networks.open,
    openNetwork: () => containers.openNetwork(),
    async hasGpus() {
      const { Runtimes = {}, DiscoveredDevices } = await connection.info();
      return "nvidia" in Runtimes || (DiscoveredDevices ?? []).some(({ ID }) => ID.includes("/gpu="));
    },
    startService: (service) => DockerService.start(containers, service),
    sweepRun: async (id) => void (await sweep(connection, `${LABEL.run}=${id}`)),
    close: () =>
      Promise.all([networks.close(), containers.close()])
        .then(() => {})
        .finally(() => connection.close()),
  };
}
