import type { SupervisedSandbox } from "../../sandbox/types.js";
import type { Login } from "../../suite/types.js";
import type { BrowserSession } from "./session.js";

/** Pages and documents are the agent's to choose, so nothing that reads them runs as root. */
export const BROWSER_USER = { user: "nobody", env: { HOME: "/tmp" }, cwd: "/tmp" };

export interface ContainerParts {
  /** Starts a container of the browser's image in the sample's network. */
  open(): Promise<SupervisedSandbox>;
  /** Those that lead to the hosts which the agent may reach now. */
  variables(): Record<string, string>;
}

/** The container in which a sample's browser and converters run. It starts at first use, and again if it is lost. */
export class BrowserContainer {
  #sandbox: Promise<SupervisedSandbox> | undefined;
  #session: Promise<BrowserSession> | undefined;
  #isClosed = false;

  constructor(private readonly parts: ContainerParts) {}

  async sandbox(): Promise<SupervisedSandbox> {
    if (this.#isClosed) throw new Error("the sample has ended");
    this.#sandbox ??= this.parts.open();
    const sandbox = await this.#sandbox;
    if (!sandbox.lost.aborted) return sandbox;
    this.#sandbox = undefined;
    await sandbox.close();
    return this.sandbox();
  }

  session(): Promise<BrowserSession> {
    // Playwright takes a third of a second to load, which passes while the container starts.
    this.#session ??= Promise.all([this.sandbox(), import("./session.js")]).then(
      ([, { BrowserSession }]) => new BrowserSession(() => this.sandbox(), this.parts.variables),
    );
    return this.#session;
  }

  async logIn(logins: Login[], log: (text: string) => void): Promise<void> {
    await (await this.session()).logIn(logins, log);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await (await this.#sandbox?.catch(() => undefined))?.close();
    await (await this.#session?.catch(() => undefined))?.close();
  }
}
