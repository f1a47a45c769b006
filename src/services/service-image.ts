import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { ProctorError } from "../core/errors.js";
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
  if (!existsSync(dockerfile)) {
    throw new ProctorError(`the service "${name}" has no Dockerfile`, {
      file: dockerfile,
      fix: 'Write that file, or correct "build" in suite.yml.',
      permanent: true,
    });
  }
  return engine.images.build({ name: `service-${name}`, dir: source.build, dockerfile: readText(dockerfile) }, options);
}
