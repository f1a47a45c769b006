import type { Engine, Sandbox, ServiceContainer } from "../sandbox/types.js";
import { BUILTIN_PORTS } from "../suite/services.js";
import type { BuiltinService, ServiceDefinition } from "../suite/types.js";
import type { Probe } from "./health.js";
import { exchange, TunnelAgent } from "./http-exchange.js";

/** Pages that need no login, and that no request can change. */
const BUILTIN_PAGES: Record<BuiltinService, string> = { git: "/robots.txt", files: "/", chat: "/api/info" };

const PROBE_TIMEOUT_MS = 30_000;

interface Place {
  engine: Engine;
  sandbox: Sandbox;
  container: ServiceContainer;
  image: string;
}

/** The service's health check, else its image's, else whether its ports are open. */
export async function chooseProbe(service: ServiceDefinition, place: Place): Promise<Probe> {
  const { healthcheck, source, ports } = service;
  const { engine, sandbox, container, image } = place;
  if (healthcheck?.test.length) return commandProbe(container, healthcheck.test, healthcheck.timeoutMs);
  if ("builtin" in source) return pageProbe(sandbox, BUILTIN_PORTS[source.builtin], BUILTIN_PAGES[source.builtin]);
  const described = await engine.images.describe(image);
  if (healthcheck !== null && described.healthcheck?.length) {
    return commandProbe(container, described.healthcheck, healthcheck?.timeoutMs);
  }
  // Images often expose ports that they open only when told to, so one of those is enough.
  if (ports.length === 0 && described.ports.length > 0) return portProbe(sandbox, described.ports, 1);
  return portProbe(sandbox, ports, ports.length);
}

export function commandProbe(container: ServiceContainer, test: string[], timeoutMs = PROBE_TIMEOUT_MS): Probe {
  return async (signal) => {
    const { exitCode, timedOut, output } = await container.exec(test, { timeoutMs, signal });
    if (timedOut) throw new Error(`its health check took over ${timeoutMs / 1000} s`);
    const said = output.trim().split("\n").at(-1)?.slice(0, 300);
    if (exitCode !== 0) throw new Error(`its health check exited with ${exitCode}${said ? `: ${said}` : ""}`);
  };
}

function pageProbe(sandbox: Sandbox, port: number, path: string): Probe {
  const agent = new TunnelAgent(sandbox, port);
  return async (signal) => {
    const { status } = await exchange({ agent, path, signal, timeoutMs: PROBE_TIMEOUT_MS });
    if (status !== 200) throw new Error(`${path} on port ${port} answers ${status}`);
  };
}

function portProbe(sandbox: Sandbox, ports: number[], needed: number): Probe {
  const knock = async (port: number): Promise<void> => void (await sandbox.connect(port)).destroy();
  return async () => {
    const knocks = await Promise.allSettled(ports.map(knock));
    const closed = ports.filter((_, at) => knocks[at]?.status === "rejected");
    if (ports.length - closed.length < needed) throw new Error(`nothing listens on port ${closed.join(" or ")}`);
  };
}
