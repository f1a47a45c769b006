import { join } from "node:path";
import { EXIT, ProctorError } from "../core/errors.js";
import type { Emit } from "../core/events.js";
import { inPhase } from "../core/phase.js";
import { unlessAborted } from "../core/waiting.js";
import type { NewContainer, SetUpStep, TaskDefinition } from "../formats/format.js";
import type { NetworkPhase } from "../formats/requests.js";
import type { Image, ImageDescription, ServiceContainer, SharedFiles, SupervisedSandbox } from "../sandbox/types.js";
import { loginsFor } from "../services/logins.js";
import { policyIn, simplePolicy } from "../services/network/policy.js";
import type { SampleNetwork } from "../services/network/sample-network.js";
import { planServices, type RunningServices } from "../services/plan.js";
import type { Sidecars } from "../services/sidecars.js";
import type { Settings } from "../settings/table.js";
import { BrowserContainer } from "../tools/browser/container.js";
import { Toolset } from "../tools/toolset.js";
import { hostnamesOf, type SandboxPool } from "./sandbox-pool.js";
import { runSetUp } from "./set-up.js";

export interface WorkplaceParts {
  task: TaskDefinition;
  settings: Settings;
  pool: SandboxPool;
  emit: Emit;
  signal: AbortSignal;
}

/** A task's container with its network, services and sidecars. The agent has one, and so has a separate verifier. */
export class Workplace {
  sandbox: SupervisedSandbox | undefined;
  /** Those on which the suite's services listen. */
  servicePorts: number[] = [];
  readonly browser = new BrowserContainer({
    open: () => this.parts.pool.openBrowser(this.parts.task, this.container.sandbox.id),
    variables: () => this.container.env,
  });
  #image: ImageDescription | undefined;
  #network: SampleNetwork | undefined;
  #services: RunningServices | undefined;
  #sidecars: Sidecars | undefined;

  constructor(private readonly parts: WorkplaceParts) {}

  get services(): RunningServices[] {
    return [this.#services, this.#sidecars].filter((group) => group !== undefined);
  }

  /** Once it has started. */
  get container(): NewContainer {
    const [request, image] = [this.parts.task.container, this.#image as ImageDescription];
    const user = request ? (request.user ?? image.user) : "";
    return { sandbox: this.sandbox as SupervisedSandbox, image, user, env: this.#network?.variables ?? {} };
  }

  sidecar(name: string): ServiceContainer | undefined {
    return this.#sidecars?.running(name);
  }

  /** `spare` is a container that was started ahead. */
  async start(
    image: Image,
    spare?: Promise<SupervisedSandbox | undefined>,
    sharedFiles?: SharedFiles,
  ): Promise<SupervisedSandbox> {
    const { task, settings, pool, signal } = this.parts;
    this.#image = await (await pool.engine()).images.describe(image.ref);
    const ready = await unlessAborted(Promise.resolve(spare), signal);
    if (ready && !ready.lost.aborted) this.sandbox = ready;
    else if (simplePolicy(task, settings)) this.sandbox = await pool.openSandbox(task, image, { signal, sharedFiles });
    else {
      const network = await this.#openNetwork(image);
      this.sandbox = await network.add(task.container ?? {}, (member) =>
        pool.openSandbox(task, image, { signal, member, sharedFiles }),
      );
    }
    return this.sandbox;
  }

  /** Starts the services and runs the format's set-up. `meanwhile` comes after its first phase. */
  async setUp(meanwhile?: () => Promise<void>): Promise<void> {
    const { task, emit } = this.parts;
    const sidecars = task.container?.sidecars ?? [];
    if (task.dependencies.length > 0) await inPhase(emit, "services", () => this.#startServices());
    const steps = (await task.format.setUp?.(task, this.container)) ?? [];
    await this.run(steps, "pre-init");
    await this.#sidecars?.start(sidecars);
    await meanwhile?.();
    await this.run(steps, "populate", "post-init");
  }

  async run(steps: SetUpStep[], ...phases: SetUpStep["phase"][]): Promise<void> {
    for (const phase of phases) await runSetUp(phase, steps, { ...this.parts, ...this.container });
  }

  /** Gives the network the policy that the task, or this step of it, has for the phase. */
  async enter(phase: NetworkPhase, step: TaskDefinition = this.parts.task): Promise<void> {
    await this.#network?.apply(policyIn(phase, step, this.parts.settings));
  }

  /** To the services of this task, if the agent has a browser. */
  async logIn(): Promise<void> {
    const { task, settings, emit, signal } = this.parts;
    const logins = new Toolset(settings).has("browser") ? loginsFor(task, settings) : [];
    if (logins.length > 0)
      await inPhase(emit, "login", (log) => unlessAborted(this.browser.logIn(logins, log), signal));
  }

  async assertHealthy(): Promise<void> {
    await Promise.all(this.services.map((group) => group.assertHealthy(this.parts.signal)));
  }

  async stopServices(): Promise<void> {
    await Promise.allSettled([this.browser.close(), ...this.services.map((group) => group.stop())]);
  }

  /** After `stopServices`: Podman keeps a container for as long as others share its network. */
  async remove(): Promise<void> {
    await this.sandbox?.close();
    await this.#network?.close();
  }

  async #openNetwork(image: Image): Promise<SampleNetwork> {
    const { task, settings, pool, emit, signal } = this.parts;
    const [engine, { SampleNetwork }] = await Promise.all([
      pool.engine(),
      import("../services/network/sample-network.js"),
    ]);
    const containers = task.container ? [task.container, ...task.container.sidecars] : [];
    this.#network = new SampleNetwork({
      network: await engine.openNetwork(),
      ownNames: [...hostnamesOf(task, settings), ...containers.flatMap(({ names }) => names)],
      usersHosts: settings.allowHost,
      // Any image will do for a supervisor, and this one is there.
      openGateway: (member) => engine.openSandbox({ image: image.ref, member, signal }),
      emit,
    });
    await this.enter("setUp");
    return this.#network;
  }

  async #startServices(): Promise<void> {
    const { task, settings, pool } = this.parts;
    const { sandbox } = this.container;
    const context = { ...this.parts, sandbox, engine: await pool.engine() };
    this.#services = await planServices(task, settings).start(context);
    this.servicePorts = (await sandbox.call<{ ports: number[] }>("ports.listening")).ports;
    if (!task.container || !this.#network) return;
    const { Sidecars } = await import("../services/sidecars.js");
    this.servicePorts = [];
    this.#sidecars = new Sidecars(task.container.sidecars, this.#network, settings, context);
    await this.#sidecars.start(task.container.sidecars.filter(({ followsAgent }) => !followsAgent));
  }
}

/** Found before the agent begins, so that it is never blamed for it. */
export function unfitImage({ dir, parts }: TaskDefinition, cause: string, fix: string): ProctorError {
  const details = { file: join(dir, parts.image ?? ""), fix, exitCode: EXIT.unscored, permanent: true };
  return new ProctorError(`${cause}, and the agent has not begun`, details);
}
