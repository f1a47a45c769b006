import { kindOf } from "../../suite/data-file.js";
import { quoted, type Report } from "../../suite/problems.js";
import { didYouMean } from "../../suite/suggest.js";
import type { Suite } from "../../suite/types.js";
import { parseYaml } from "../../suite/yaml-file.js";

const LIST_FORM = 'Write one "- name" a line, or [] for none.';

/** The suite's spelling of a service's name, if it knows the service. */
export function knownSpelling(name: string, { knownServices }: Suite): string | undefined {
  return knownServices?.find((known) => known.toLowerCase() === name.toLowerCase());
}

export function unknownServiceFix(name: string, { services, knownServices = [] }: Suite): string {
  const names = knownServices.toSorted().join(", ");
  const known =
    Object.keys(services).length > 0
      ? `suite.yml defines: ${names}.`
      : `Define it in a suite.yml beside the task folders, or use one of the shared stack: ${names}.`;
  return known + didYouMean(name, knownServices);
}

/** The services that a dependencies.yml declares, each with its line. Undefined if it is no list. */
export function readDependencies(text: string, suite: Suite, report: Report): Map<string, number> | undefined {
  const declared = new Map<string, number>();
  const file = parseYaml(text, "invalid-dependencies", report);
  if (!file) return undefined;
  if (file.value === null) return declared;
  if (!Array.isArray(file.value)) {
    report("invalid-dependencies", file.lineOf([]), `this is ${kindOf(file.value)}, not a list of names`, LIST_FORM);
    return undefined;
  }
  for (const [index, entry] of file.value.entries()) {
    const line = file.lineOf([index]);
    const given = typeof entry === "string" ? entry.trim() : "";
    if (given === "") {
      const kind = kindOf(typeof entry === "string" ? null : entry);
      report("invalid-dependencies", line, `this entry is ${kind}, not the name of a service`, LIST_FORM);
      continue;
    }
    const known = knownSpelling(given, suite);
    const name = known ?? given;
    if (declared.has(name)) {
      report("duplicate-dependency", line, `${quoted(name)} is already on line ${declared.get(name)}`, "Remove one.");
      continue;
    }
    if (!known && suite.knownServices) {
      report("unknown-service", line, `unknown service ${quoted(name)}`, unknownServiceFix(name, suite));
    }
    declared.set(name, line);
  }
  return declared;
}
