import type { Engine, Sandbox } from "../sandbox/types.js";
import { checkedSandboxOptions, type OpenSandboxOptions } from "./sandbox-options.js";

/** A container of your own, by default on `proctor-base`. Close it; if your program dies first, it is removed anyway. */
export async function openSandbox(given: OpenSandboxOptions = {}): Promise<Sandbox> {
  const { image, ...options } = checkedSandboxOptions(given);
  const engine = await borrowEngine();
  let sandbox: Sandbox;
  try {
    const { ref } = await engine.images.ensure(image, { signal: options.signal });
    sandbox = await engine.openSandbox({ ...options, image: ref });
  } catch (error) {
    await returnEngine();
    throw error;
  }
  const remove = sandbox.close.bind(sandbox);
  let closing: Promise<void> | undefined;
  sandbox.close = () => {
    closing ??= remove().finally(returnEngine);
    return closing;
  };
  return sandbox;
}

/** Sandboxes that are open at the same time share one connection and one network. */
let shared: { engine: Promise<Engine>; users: number } | undefined;

async function borrowEngine(): Promise<Engine> {
  shared ??= { engine: import("../docker/engine.js").then(({ connectEngine }) => connectEngine()), users: 0 };
  shared.users++;
  return shared.engine.catch(async (error) => {
    await returnEngine();
    throw error;
  });
}

async function returnEngine(): Promise<void> {
  if (!shared || --shared.users > 0) return;
  const { engine } = shared;
  shared = undefined;
  await engine.then((connected) => connected.close()).catch(() => {});
}
