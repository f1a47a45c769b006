import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Connection } from "../../src/docker/connection.js";
import { CHECKOUT } from "./cli.js";

/** The containers and networks that carry this label, by name. */
export async function objectsLabelled(label, env = process.env) {
  const { docker } = await Connection.open(env);
  const filters = { label: [label] };
  const [containers, networks] = await Promise.all([
    docker.listContainers({ all: true, filters }),
    docker.listNetworks({ filters }),
  ]);
  return [...containers.map(({ Names }) => Names[0].slice(1)), ...networks.map(({ Name }) => Name)];
}

/** An engine of the test's own, which it may stop or clean. Like `scripts/engine`, it needs root on Debian or Ubuntu. */
export function privateEngine() {
  const dir = mkdtempSync("/var/tmp/proctor-");
  const script = (command) =>
    execFileSync(join(CHECKOUT, "scripts/engine"), [command], {
      env: { ...process.env, PROCTOR_ENGINE_DIR: dir },
      stdio: "pipe",
    });
  return {
    dir,
    env: { DOCKER_HOST: `unix://${dir}/docker.sock` },
    up: () => script("up"),
    down: () => script("down"),
    remove() {
      script("down");
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
