import { ProctorError } from "../core/errors.js";
import type { SandboxOptions } from "../sandbox/types.js";
import { parseSetting } from "../settings/resolve.js";
import { SETTINGS } from "../settings/table.js";
import { isRecord } from "../suite/data-file.js";
import { didYouMean } from "../suite/suggest.js";

export type OpenSandboxOptions = Partial<Omit<SandboxOptions, "limits">> & {
  /** Those left out keep their defaults. `memory` is bytes, or a size such as "512m". */
  limits?: { memory?: number | string; cpus?: number; pids?: number };
};

const isText = (value: unknown): boolean => typeof value === "string" && value !== "";

const KINDS: Record<keyof SandboxOptions, [fits: (value: unknown) => boolean, expected: string]> = {
  image: [isText, "the name of an image"],
  cwd: [(value) => String(value).startsWith("/"), "an absolute path"],
  network: [(value) => value === "internet" || value === "none", '"internet" or "none"'],
  hostnames: [(value) => Array.isArray(value) && value.every(isText), "an array of names"],
  env: [isRecord, "an object of variables"],
  limits: [isRecord, "an object with memory, cpus or pids"],
  signal: [(value) => value instanceof AbortSignal, "an AbortSignal"],
};
const LIMITS = ["memory", "cpus", "pids"] as const;

/** A warning and no error, since such a program has worked until now. */
function warnOfUnknown(given: object, known: readonly string[], prefix = ""): void {
  for (const name of Object.keys(given).filter((one) => !known.includes(one)))
    process.emitWarning(
      `openSandbox has no option "${prefix}${name}".${didYouMean(name, [...known])}`,
      "ProctorWarning",
    );
}

export function checkedSandboxOptions(given: OpenSandboxOptions): SandboxOptions {
  warnOfUnknown(given, Object.keys(KINDS));
  for (const [name, [fits, expected]] of Object.entries(KINDS)) {
    const value = Reflect.get(given, name);
    if (value === undefined || fits(value)) continue;
    throw new ProctorError(`the option ${name} of openSandbox cannot be ${JSON.stringify(value)}`, {
      fix: `Give ${expected}.`,
    });
  }
  const { image = "proctor-base", cwd, network, hostnames, env, limits = {}, signal } = given;
  warnOfUnknown(limits, LIMITS, "limits.");
  const [memory = 0, cpus = 0, pids = 0] = LIMITS.map(
    (name) =>
      parseSetting(SETTINGS[name], limits[name] ?? SETTINGS[name].default, `limits.${name} of openSandbox`) as number,
  );
  return { image, cwd, network, hostnames, env, signal, limits: { memory, cpus, pids } };
}
