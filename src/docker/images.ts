import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type Docker from "dockerode";
import { EXIT, lastLines, ProctorError } from "../core/errors.js";
import { plainText } from "../core/terminal-text.js";
import { withAnySignal } from "../core/waiting.js";
import { shipped } from "../installation.js";
import { type BuildContext, digestOf, listContext, unreadable } from "../sandbox/build-context.js";
import {
  BASE_IMAGE,
  isProctorBase,
  lineOfInstruction,
  type Parent,
  parentsOf,
  replaceParents,
} from "../sandbox/dockerfile-parents.js";
import { diskFull } from "../sandbox/faults.js";
import type { BuildOptions, BuildRecipe, Image, Images } from "../sandbox/types.js";
import { packContext } from "./archive.js";
import { type Connection, engineWords } from "./connection.js";
import { credentialsFor } from "./credentials.js";
import { BUILT_IMAGES, LABEL } from "./labels.js";
import { loopbackHosts } from "./loopback-hosts.js";
import { followProgress, type Progress } from "./progress.js";
import { SharedWork } from "./shared-work.js";

const SENT_DOCKERFILE = ".proctor.Dockerfile";

/** The base image's ONBUILD steps copy these. A service built on it has no reason to have them. */
const WANTED_BY_BASE = ["task.md", "dependencies.yml"];

export const BASE_RECIPE: BuildRecipe = { name: BASE_IMAGE, dir: shipped("base_image") };

interface Plan {
  tag: string;
  context: BuildContext;
  dockerfile: string;
}

export class DockerImages implements Images {
  readonly #work = new SharedWork<Image>();
  readonly #ensured = new Map<string, Image>();

  constructor(private readonly connection: Connection) {}

  async build(recipe: BuildRecipe, options: BuildOptions = {}): Promise<Image> {
    const plan = (await this.#plan(recipe, (ref) => this.ensure(ref, options))) as Plan;
    return this.#work.join(
      plan.tag,
      options,
      async (shared) => (await this.#find(plan.tag)) ?? this.#build(recipe, plan, shared),
    );
  }

  async isBuilt(recipe: BuildRecipe): Promise<boolean> {
    return (await this.findBuilt(recipe)) !== undefined;
  }

  async findBuilt(recipe: BuildRecipe): Promise<Image | undefined> {
    const known = (ref: string): Promise<Image | undefined> | Image =>
      this.#ensured.get(ref) ?? (isProctorBase(ref) ? this.findBuilt(BASE_RECIPE) : this.#find(ref));
    const plan = await this.#plan(recipe, known);
    return plan && this.#find(plan.tag);
  }

  async ensure(ref: string, options: BuildOptions = {}): Promise<Image> {
    const obtain = async (shared: Required<BuildOptions>): Promise<Image> =>
      isProctorBase(ref) ? this.#buildBase(shared) : ((await this.#find(ref)) ?? this.#pull(ref, shared));
    const image = this.#ensured.get(ref) ?? (await this.#work.join(`ensure ${ref}`, options, obtain));
    this.#ensured.set(ref, image);
    return image;
  }

  async describe(ref: string): Promise<{ healthcheck?: string[]; ports: number[] }> {
    const { Config } = await this.connection.call(`inspect ${ref}`, (docker) => docker.getImage(ref).inspect());
    const [kind, ...test] = (Config as Docker.ContainerCreateOptions).Healthcheck?.Test ?? [];
    const healthcheck = kind === "CMD" ? test : kind === "CMD-SHELL" ? ["/bin/sh", "-c", ...test] : undefined;
    const ports = Object.keys(Config.ExposedPorts ?? {}).filter((port) => !port.endsWith("/udp"));
    return { healthcheck, ports: ports.map((port) => Number.parseInt(port, 10)) };
  }

  /** Undefined if a parent is not there. */
  async #plan(
    recipe: BuildRecipe,
    parentOf: (ref: string) => Promise<Image | undefined> | Image,
  ): Promise<Plan | undefined> {
    const written = recipe.dockerfile ?? readDockerfile(recipe.dir ?? ".");
    const parents: [Parent, Image][] = [];
    for (const parent of parentsOf(written).all.filter(({ image }) => image !== "scratch")) {
      const image = await parentOf(parent.image);
      if (!image) return undefined;
      parents.push([parent, image]);
    }
    // By its digest, since the name `proctor-base` may by now mean the base of another version.
    const onBase = parents.filter(([{ image }]) => isProctorBase(image));
    const dockerfile = replaceParents(
      written,
      onBase.map(([parent, { ref }]) => [parent, ref]),
    );
    const context = listContext(recipe);
    for (const name of onBase.length > 0 ? WANTED_BY_BASE : []) {
      if (!context.onDisk.has(name) && !context.given.has(name)) context.given.set(name, { content: "", mode: 0o644 });
    }
    const digest = await digestOf(context, dockerfile, ...parents.map(([, { id }]) => id));
    return { tag: `${BUILT_IMAGES}:${digest.slice(0, 24)}`, context, dockerfile };
  }

  async #find(ref: string): Promise<Image | undefined> {
    const found = await this.connection.call(`inspect ${ref}`, (docker) => docker.getImage(ref).inspect(), [404]);
    return found && { ref, id: found.Id };
  }

  async #buildBase(options: BuildOptions): Promise<Image> {
    const base = await this.build(BASE_RECIPE, options);
    // The plain name is for people who run `docker build` themselves.
    if ((await this.#find(BASE_IMAGE))?.id !== base.id) {
      await this.connection.call("tag the base image", (docker) =>
        docker.getImage(base.id).tag({ repo: BASE_IMAGE, tag: "latest" }),
      );
    }
    return base;
  }

  async #build(recipe: BuildRecipe, plan: Plan, options: Required<BuildOptions>): Promise<Image> {
    const given = new Map(plan.context.given)
      .set(SENT_DOCKERFILE, { content: `${plan.dockerfile}\n\n${labelInstruction(recipe, plan.tag)}\n`, mode: 0o644 })
      // The engine drops these two from the context once it has read them, so `COPY .` does not see them.
      .set(".dockerignore", { content: `${SENT_DOCKERFILE}\n.dockerignore\n`, mode: 0o644 });
    const hosts = loopbackHosts(recipe.hostname ? [recipe.hostname] : []);
    // Podman wants JSON. Docker wants the parameter repeated, which dockerode does for a list although its types say not.
    const extrahosts = (await this.connection.isPodman()) ? JSON.stringify(hosts) : (hosts as unknown as string);
    const archive = packContext({ ...plan.context, given });
    const request = { t: plan.tag, dockerfile: SENT_DOCKERFILE, forcerm: true, extrahosts };
    const progress = await this.#follow(recipe.name, options, (docker, abortSignal) =>
      docker.buildImage(archive, { ...request, abortSignal }),
    ).finally(() => archive.destroy());
    const image = progress.error ? undefined : await this.#find(plan.tag);
    if (image) return image;
    const { step, error = "the engine ended it early" } = progress;
    throw new ProctorError(
      `the build of ${recipe.name} failed${step ? ` at "${step.slice(0, 200)}"` : ""}: ${error.trim()}`,
      {
        file: recipe.dir && join(recipe.dir, "Dockerfile"),
        line: step === undefined ? undefined : lineOfInstruction(plan.dockerfile, step),
        output: lastLines(plainText(progress.output).trimStart()),
        fix: /requires BuildKit/.test(error)
          ? "Proctor uses the classic builder, which every engine has. Write this step without BuildKit's syntax."
          : undefined,
        exitCode: EXIT.unscored,
      },
    );
  }

  async #pull(ref: string, options: Required<BuildOptions>): Promise<Image> {
    const authconfig = await credentialsFor(ref);
    // With no tag, the engine would pull every tag of the repository.
    const tagged = /[:@][^/]*$/.test(ref) ? ref : `${ref}:latest`;
    const { error } = await this.#follow(ref, options, (docker, abortSignal) =>
      docker.pull(tagged, { authconfig, abortSignal }),
    );
    const image = await this.#find(ref);
    if (image) return image;
    const fix =
      "Check the name and the network; `docker login` if it is private. For a task, --base-image names another.";
    throw new ProctorError(`the image ${ref} is not here and could not be pulled: ${error}`, {
      fix,
      exitCode: EXIT.unscored,
    });
  }

  async #follow(
    source: string,
    { onOutput, signal }: Required<BuildOptions>,
    begin: (docker: Docker, signal: AbortSignal) => Promise<NodeJS.ReadableStream>,
  ): Promise<Progress> {
    const { connection } = this;
    const follow = async (joined: AbortSignal): Promise<Progress> =>
      followProgress(await begin(connection.docker, joined), (text) => onOutput(text, source));
    const progress = await connection
      .wait(() => withAnySignal([signal, connection.lost], follow))
      .catch(async (error): Promise<Progress> => {
        signal.throwIfAborted();
        if ((error as NodeJS.ErrnoException).path) throw unreadable(source, error);
        if (!(await connection.answers())) throw connection.lost.reason;
        return { error: engineWords(error), output: "" };
      });
    if (/no space left on device/i.test(progress.error ?? "")) throw diskFull();
    return progress;
  }
}

function readDockerfile(dir: string): string {
  try {
    return readFileSync(join(dir, "Dockerfile"), "utf8")
      .replace(/^\ufeff/, "")
      .replaceAll("\r\n", "\n");
  } catch (error) {
    throw unreadable(dir, error);
  }
}

/** One instruction, since the engine makes a step of each label that it is given apart. */
function labelInstruction(recipe: BuildRecipe, tag: string): string {
  const labels = {
    [LABEL.kind]: "image",
    [LABEL.name]: recipe.name,
    [LABEL.source]: recipe.dir ? resolve(recipe.dir) : "",
    ...(recipe === BASE_RECIPE ? { [LABEL.base]: tag } : {}),
  };
  // Encoded, so that no quote, dollar or backslash in a path means anything to the builder.
  return `LABEL ${Object.entries(labels)
    .map(([name, value]) => `${name}="${encodeURI(value).replaceAll("$", "%24")}"`)
    .join(" ")}`;
}
