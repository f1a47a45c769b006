import { existsSync, readdirSync } from "node:fs";
import { resolve } from "node:path";
import * as z from "zod";
import { ProctorError } from "../../core/errors.js";
import { shipped } from "../../installation.js";
import { ProblemList } from "../../suite/problems.js";
import { filledText, scalar } from "../../suite/service-schema.js";
import { closedMap, parseShape } from "../../suite/shape.js";
import { didYouMean } from "../../suite/suggest.js";
import { readText } from "../../suite/text.js";
import { parseYaml } from "../../suite/yaml-file.js";

const VERSION = /^\w[\w.+-]*$/;
const packages = z.array(z.string().regex(/^[^-\s]\S*$/, "Give a package, with its version.")).default([]);

const schema = closedMap({
  version: scalar.transform(String).pipe(z.string().regex(VERSION, "Give one exact version.")),
  npm: packages,
  pip: packages,
  pip_sources: packages,
  env: z.record(z.string(), scalar.transform(String)).default({}),
  mcp: z.enum(["claude", "codex", "gemini", "opencode"]).optional(),
  skills: filledText.optional(),
  run: filledText,
});

export type Declaration = z.output<typeof schema>;

/** `given` is NAME or FILE.yml, either with an optional @VERSION. */
export function readDeclaration(given: string, dir = "."): Declaration {
  const [, name = given, version] = /^(.+)@(\d[\w.+-]*)$/.exec(given) ?? [];
  const isFile = /\.ya?ml$/.test(name);
  const file = isFile ? resolve(dir, name) : shipped("base_image", "agents", `${name}.yml`);
  if (!isFile && !existsSync(file)) {
    const known = readdirSync(shipped("base_image", "agents")).map((one) => one.replace(".yml", ""));
    const fix = `Give ${known.join(", ")}, or a .yml file that declares your own.${didYouMean(name, known)}`;
    throw new ProctorError(`Proctor knows no command-line agent "${name}"`, { fix });
  }
  const problems = new ProblemList();
  const report = problems.reportIn(file);
  const parsed = parseYaml(readText(file), "invalid-suite", report);
  const declaration = parsed && parseShape(schema, { file: parsed, report, rule: "invalid-suite" });
  const [problem] = problems.sorted();
  if (problem || !declaration) throw new ProctorError(problem?.message ?? "is empty", { ...problem, file });
  return { ...declaration, version: version ?? declaration.version };
}
