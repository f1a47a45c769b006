import { ProctorError } from "../core/errors.js";
import type { TaskDefinition } from "../formats/format.js";
import type { Settings } from "../settings/table.js";
import { neededServices } from "./needed-services.js";
import type { RunningServices, ServicePlan } from "./types.js";

export type { RunningServices, ServicePlan } from "./types.js";

/** Decides, without Docker, where each of a task's services comes from. Throws if nothing defines one. */
export function planServices(task: TaskDefinition, settings: Settings): ServicePlan {
  const { own, shared } = neededServices(task, settings);
  const host = shared.length > 0 ? stackHost(settings.serverHostname ?? "") : "";
  return {
    resources: shared.map(({ name }) => `${host}/${name}`),
    hostnames: own.map(({ name }) => name),

    async build(engine, options) {
      if (own.length === 0) return;
      const { serviceImage } = await import("./service-image.js");
      await Promise.all(own.map((service) => serviceImage(engine, service, options)));
    },

    async start(context) {
      const groups: RunningServices[] = [];
      try {
        if (shared.length > 0) {
          const { joinSharedStack } = await import("./shared-stack.js");
          groups.push(await joinSharedStack(host, shared, settings, context));
        }
        if (own.length > 0) {
          const { startOwnServices } = await import("./own-services.js");
          groups.push(await startOwnServices(own, task, settings, context));
        }
      } catch (error) {
        await combined(groups).stop();
        throw error;
      }
      return combined(groups);
    },
  };
}

function combined(groups: RunningServices[]): RunningServices {
  return {
    names: groups.flatMap(({ names }) => names),
    logs: (name) => groups.find(({ names }) => names.includes(name))?.logs(name) ?? "",
    async assertHealthy(signal) {
      await Promise.all(groups.map((group) => group.assertHealthy(signal)));
    },
    async stop() {
      await Promise.all(groups.map((group) => group.stop()));
    },
  };
}

function stackHost(given: string): string {
  const host = given.toLowerCase().replace(/^\[(.*)\]$/, "$1");
  if (/^[\w.-]+$/.test(host) || /^[\da-f]*(:[\da-f.]*){2,}$/.test(host)) return host;
  throw new ProctorError(`--server-hostname cannot be "${given}"`, {
    fix: "Give a host name or an address alone, with no scheme and no port, such as localhost.",
    permanent: true,
    fatal: true,
  });
}
