import { basename, join, resolve } from "node:path";
import * as z from "zod";
import { SETTING_ROWS } from "../settings/table.js";
import { isRecord } from "./data-file.js";
import { entriesOf, findFile } from "./folder.js";
import { readLogins } from "./logins.js";
import { ProblemList } from "./problems.js";
import { readProfiles } from "./profiles.js";
import { readServices, SHARED_STACK_PORTS } from "./services.js";
import { closedMap, parseShape, type ShapeCheck } from "./shape.js";
import { DEFAULT_HOSTNAME, suiteSchema, suiteSettingsShape, suiteShape } from "./suite-schema.js";
import type { Suite } from "./types.js";
import { parseYaml } from "./yaml-file.js";

export const SUITE_FILE = "suite.yml";

/** Checks the keys alone. Each value is then read by itself, so that one flaw hides no other. */
const outline = closedMap({
  ...Object.fromEntries(Object.keys(suiteSchema.shape).map((key) => [key, z.unknown().optional()])),
  services: z.record(z.string(), z.unknown()).nullish(),
});

function readSettings(check: ShapeCheck): Pick<Suite, "settings" | "trustedPaths"> {
  const groups = Object.entries(suiteSettingsShape).map(([key, schema]) => [key, parseShape(schema, check, [key])]);
  const given = Object.fromEntries(groups);
  const settings = SETTING_ROWS.flatMap(([name, { key }]) => {
    const value = key?.split(".").reduce((inner, step) => Object(inner)[step], given);
    return value === undefined ? [] : [[name, value]];
  });
  return { settings: Object.fromEntries(settings), trustedPaths: given.grading?.trust ?? [] };
}

function readContents(dir: string, check: ShapeCheck, problems: ProblemList): Partial<Suite> {
  const given = check.file.value;
  if (given === null) return {};
  if (isRecord(given)) for (const key of Object.keys(given)) if (key.startsWith("x-")) delete given[key];
  const names = Object.keys(parseShape(outline, check)?.services ?? {});
  if (!isRecord(given)) return { knownServices: undefined };
  const contents: Partial<Suite> = {
    name: parseShape(suiteShape.name, check, ["name"]) || basename(dir),
    hostname: parseShape(suiteShape.hostname, check, ["hostname"]) ?? DEFAULT_HOSTNAME,
    briefing: parseShape(suiteShape.briefing, check, ["briefing"]),
    rules: parseShape(suiteShape.rules, check, ["rules"]) ?? {},
    ...readSettings(check),
    services: readServices(given.services, dir, check),
    logins: readLogins(check, [...new Set([...names, ...Object.keys(SHARED_STACK_PORTS)])], join(dir, SUITE_FILE)),
    npcs: readProfiles(dir, check, problems),
    npcsFile: typeof given.npcs === "string" ? resolve(dir, given.npcs) : undefined,
  };
  if (names.length > 0) return { ...contents, knownServices: names };
  return problems.sorted().length > 0 ? { ...contents, knownServices: undefined } : contents;
}

/** The suite of the task folders in `folder`, with or without a suite.yml. Never throws on bad content. */
export function readSuite(folder: string): Suite {
  const dir = resolve(folder);
  const problems = new ProblemList();
  const found = findFile(dir, entriesOf(dir), SUITE_FILE, problems);
  const file = found?.text === undefined ? undefined : parseYaml(found.text, "invalid-suite", found.report);
  const contents = found && file && readContents(dir, { file, report: found.report, rule: "invalid-suite" }, problems);
  return {
    name: basename(dir),
    dir,
    file: found?.path,
    hostname: DEFAULT_HOSTNAME,
    settings: {},
    trustedPaths: [],
    services: {},
    npcs: [],
    knownServices: found && !file ? undefined : Object.keys(SHARED_STACK_PORTS),
    rules: {},
    ...contents,
    problems: problems.sorted(),
  };
}
