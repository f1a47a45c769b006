import { existsSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import type { TaskDefinition } from "../formats/format.js";
import { type BuildContext, digestOf, listContext, listEverything } from "../sandbox/build-context.js";
import { litterRules } from "../suite/litter.js";
import type { ServiceDefinition } from "../suite/types.js";

/** The services that the suite defines and this task would start. */
export function servicesOf({ dependencies, suite }: TaskDefinition): ServiceDefinition[] {
  const names = new Set(dependencies);
  for (const name of names) for (const other of suite.services[name]?.dependsOn ?? []) names.add(other);
  return [...names].flatMap((name) => suite.services[name] ?? []);
}

/** Digests of all that can change a task's score: its folder, its services with their data, and its suite's part. */
export async function taskDigests(tasks: TaskDefinition[]): Promise<Record<string, string>> {
  const known = new Map<string, Promise<string>>();
  const ofPath = (path: string): Promise<string> => {
    if (!known.has(path)) known.set(path, digestOfPath(path));
    return known.get(path) as Promise<string>;
  };
  const ofService = async ({ source, seeds, ...rest }: ServiceDefinition): Promise<unknown> => [
    rest,
    "build" in source ? await ofPath(source.build) : source,
    await Promise.all(seeds.map(async (seed) => [seed.target, await ofPath(seed.source)])),
  ];
  const digests: [string, string][] = [];
  for (const task of tasks) {
    const { hostname, briefing, trustedPaths, npcs, settings } = task.suite;
    const { agent: _a, concurrency: _c, retries: _r, trials: _t, ...conditions } = settings;
    const services = await Promise.all(servicesOf(task).map(ofService));
    const logins = (task.suite.logins ?? []).filter(({ service }) => task.dependencies.includes(service));
    const around = JSON.stringify([
      hostname,
      briefing,
      trustedPaths,
      task.dependencies.length > 0 && npcs,
      conditions,
      services,
      ...logins.map(({ steps }) => steps),
    ]);
    digests.push([task.name, await digestOf(listContext({}), await ofPath(task.dir), around)]);
  }
  return Object.fromEntries(digests);
}

/** A file, or all of a folder, whatever its .dockerignore says: what that leaves out can still be the evaluator. */
export function contentsOf(path: string): BuildContext {
  const stats = statSync(path);
  if (stats.isDirectory()) return listEverything(path, litterRules(path));
  return { dir: dirname(path), onDisk: new Map([[basename(path), stats]]), given: new Map() };
}

export async function digestOfPath(path: string): Promise<string> {
  return existsSync(path) ? digestOf(contentsOf(path)) : "missing";
}
