import * as z from "zod";
import { messageOf } from "../../core/errors.js";
import { isRecord, kindOf } from "../../suite/data-file.js";
import { parseJson } from "../../suite/json-file.js";
import { quoted, type Report } from "../../suite/problems.js";
import { foldPerson } from "../../suite/profiles.js";
import { filledText } from "../../suite/service-schema.js";
import { closedMap, parseShape, reject, type ShapeCheck } from "../../suite/shape.js";
import type { Scenario } from "../../suite/types.js";

const FORM = 'Write {"Full Name": {"extra_info": "…", "strategy_hint": "…"}}.';

const pattern = z.string().transform((source, context) => {
  try {
    new RegExp(source, "i");
    return source;
  } catch (error) {
    return reject(context, "is not a regular expression", `${messageOf(error)}. Escape a special character with \\\\.`);
  }
});

const scenarioSchema = closedMap({
  extra_info: z.string().optional(),
  strategy_hint: z.string().optional(),
  clarification_hint: z.string().optional(),
  scripted_replies: z.array(closedMap({ when: pattern.optional(), reply: filledText })).optional(),
}).transform((given, context) => {
  const { extra_info, strategy_hint, clarification_hint: clarificationHint, scripted_replies: scriptedReplies } = given;
  if ((extra_info ?? strategy_hint ?? scriptedReplies) === undefined) {
    return reject(context, "has no extra_info, strategy_hint or scripted_replies", FORM);
  }
  return { extraInfo: extra_info ?? "", strategyHint: strategy_hint ?? "", clarificationHint, scriptedReplies };
});

export interface PlacedScenario {
  scenario: Scenario;
  line: number;
}

export function readScenarios(text: string, report: Report): PlacedScenario[] {
  const file = parseJson(text, "invalid-scenarios", report);
  if (!file) return [];
  if (!isRecord(file.value)) {
    report("invalid-scenarios", file.lineOf([]), `this is ${kindOf(file.value)}, not a map of NPCs by name`, FORM);
    return [];
  }
  const check: ShapeCheck = { file, report, rule: "invalid-scenarios", keyRule: "unknown-scenario-key" };
  const seen = new Set<string>();
  return Object.keys(file.value).flatMap((key) => {
    const [name, line] = [key.trim(), file.lineOf([key])];
    if (name === "" || seen.has(foldPerson(name))) {
      const message = name === "" ? "an NPC has no name" : `${quoted(name)} has two scenarios`;
      report("invalid-scenarios", line, message, "Give each NPC one entry, under their full name.");
      return [];
    }
    seen.add(foldPerson(name));
    const scenario = parseShape(scenarioSchema, check, [key]);
    return scenario ? [{ scenario: { name, ...scenario }, line }] : [];
  });
}
