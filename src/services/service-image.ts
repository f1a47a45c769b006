import { resolve } from "node:path";
import type { BuildOptions, Engine, Image } from "../docker/types.js";
import { shipped } from "../installation.js";
import { readText } from "../suite/text.js";
import type { ServiceDefinition } from "../suite/types.js";

/** Builds or pulls the image of a service, unless it is there. */
export async function serviceImage(engine: Engine, service: ServiceDefinition, options: BuildOptions): Promise<Image> {
  const { name, source } = service;
  if ("image" in source) return engine.images.ensure(source.image, options);
  if ("builtin" in source) {
    const dir = shipped("base_image", "services", source.builtin);
    return engine.images.build({ name: `builtin-${source.builtin}`, dir }, options);
  }
  const dockerfile = resolve(source.build, source.dockerfile ?? "Dockerfile");
  return engine.images.build({ name: `service-${name}`, dir: source.build, dockerfile: readText(dockerfile) }, options);
}
