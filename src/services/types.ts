import type { Emit } from "../core/events.js";
import type { BuildOptions, Engine, Sandbox } from "../sandbox/types.js";

export interface StartContext {
  engine: Engine;
  sandbox: Sandbox;
  emit: Emit;
  signal: AbortSignal;
}

export interface RunningServices {
  names: string[];
  logs(name: string): string;
  /** Throws if a service has died. An evaluator could take a dead server for an empty one. */
  assertHealthy(signal: AbortSignal): Promise<void>;
  stop(): Promise<void>;
}

export interface ServicePlan {
  /** What no other sample may use meanwhile. Empty unless services are shared. */
  resources: string[];
  /** Names to map to the sandbox's loopback, so that services find each other as they do in Compose. */
  hostnames: string[];
  /** Cheap when repeated. */
  build(engine: Engine, options: BuildOptions): Promise<void>;
  /** Resolves when every service is healthy. If it fails, it leaves nothing running. */
  start(context: StartContext): Promise<RunningServices>;
}
