import type { Connection } from "./connection.js";
import { LABEL } from "./labels.js";

export async function removeContainer(connection: Connection, id: string): Promise<void> {
  const container = connection.docker.getContainer(id);
  const remove = (): Promise<boolean> => container.remove({ force: true, v: true }).then(() => true);
  // 409: the engine has begun to remove it by itself.
  if (!(await connection.call("remove a container", remove, [404, 409]))) await awaitRemoval(connection, id);
}

export async function awaitRemoval(connection: Connection, id: string): Promise<void> {
  await connection.call(
    "remove a container",
    (docker) => docker.getContainer(id).wait({ condition: "removed" }),
    [404],
  );
}

export async function removeNetwork(connection: Connection, id: string): Promise<void> {
  await connection.call("remove a network", (docker) => docker.getNetwork(id).remove(), [404]);
}

export async function removeVolumes(connection: Connection, filters: Record<string, string[]>): Promise<number> {
  const own = { ...filters, label: [LABEL.owner, ...(filters.label ?? [])] };
  const { Volumes } = await connection.call("list volumes", (docker) => docker.listVolumes({ filters: own }));
  await Promise.all((Volumes ?? []).map(({ Name }) => removeVolume(connection, Name)));
  return Volumes?.length ?? 0;
}

export async function removeVolume(connection: Connection, name: string): Promise<void> {
  await connection.call("remove a volume", (docker) => docker.getVolume(name).remove(), [404]);
}

/** Removes the containers, networks and volumes with this label, and says how many there were. */
export async function sweep(connection: Connection, label: string): Promise<number> {
  const filters = { label: [label] };
  const containers = await connection.call("list containers", (docker) =>
    docker.listContainers({ all: true, filters }),
  );
  await Promise.all(containers.map(({ Id }) => removeContainer(connection, Id)));
  const networks = await connection.call("list networks", (docker) => docker.listNetworks({ filters }));
  await Promise.all(networks.map(({ Id }) => removeNetwork(connection, Id)));
  return containers.length + networks.length + (await removeVolumes(connection, filters));
}
