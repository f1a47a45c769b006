import type Docker from "dockerode";
import { EXIT, ProctorError } from "../core/errors.js";
import { shipped } from "../installation.js";
import type { BuildRecipe, Image, Images } from "../sandbox/types.js";
import type { Containers } from "./containers.js";
import { LABEL } from "./labels.js";
import { DockerService } from "./service.js";

/** Under /dev, which no search of the image's files enters and no copy for grading includes. */
export const RUNTIME_FOLDER = "/dev/.proctor-runtime";

export const RUNTIME_RECIPE: BuildRecipe = { name: "proctor-runtime", dir: shipped("base_image", "runtime") };

export function runtimeVolume({ ref }: Image): string {
  return `proctor-runtime-${ref.split(":").at(-1)}`;
}

/** A Python and a bash for images that lack them, in a volume that all sandboxes share and none can write. */
export class Runtime {
  #image: Promise<Image> | undefined;
  #mount: Promise<Docker.MountSettings> | undefined;

  constructor(
    private readonly images: Images,
    private readonly containers: Containers,
  ) {}

  /** With `refill`, an existing volume is not trusted: the process that made it may have been killed. */
  mount(refill = false): Promise<Docker.MountSettings> {
    if (refill || !this.#mount) {
      this.#mount = this.#provide(refill);
      this.#mount.catch(() => {
        this.#image = this.#mount = undefined;
      });
    }
    return this.#mount;
  }

  async #provide(refill: boolean): Promise<Docker.MountSettings> {
    this.#image ??= this.images.build(RUNTIME_RECIPE);
    const image = await this.#image;
    const Source = runtimeVolume(image);
    const VolumeOptions = { NoCopy: true, Labels: { [LABEL.kind]: "runtime" } };
    const mount = { Type: "volume", Source, Target: RUNTIME_FOLDER, VolumeOptions } as unknown as Docker.MountSettings;
    const inspect = (docker: Docker): Promise<unknown> => docker.getVolume(Source).inspect();
    if (refill || !(await this.containers.connection.call("inspect a volume", inspect, [404]))) {
      const filling = await DockerService.start(this.containers, { image: image.ref }, [mount]);
      const [code] = await Promise.all([filling.exitCode, filling.stopped]).finally(() => filling.close());
      const details = { output: filling.lastWords(), exitCode: EXIT.unscored };
      if (code !== 0) throw new ProctorError("Proctor's own Python could not be put into a volume", details);
    }
    return { ...mount, ReadOnly: true };
  }
}
