import type { Instruction } from "dockerfile-ast";
import { BASE_IMAGE, isProctorBase, parentsOf } from "../../../sandbox/dockerfile-parents.js";
import type { GivenSettings } from "../../../settings/table.js";
import { quoted, type Report } from "../../../suite/problems.js";
import type { BuildContext } from "../../dockerfile/copy-sources.js";
import { lineOf, lintDockerfile } from "../../dockerfile/lint.js";

function repositoryOf(image: string): string {
  return image.replace(/@.*/, "").replace(/:[^/]*$/, "");
}

/** TheAgentCompany's, under any owner and tag. */
export function isPublicBase(image: string): boolean {
  return repositoryOf(image).split("/").at(-1) === "task-base-image";
}

function lintBase(text: string, baseImage: string | undefined, report: Report): string | undefined {
  const { final } = parentsOf(text);
  if (!final) {
    report("base-image", 1, "there is no FROM", `Begin with "FROM ${BASE_IMAGE}".`);
    return undefined;
  }
  const { image, line } = final;
  if (isProctorBase(image) || isPublicBase(image) || (baseImage && repositoryOf(image) === repositoryOf(baseImage)))
    return image;
  const message = image
    ? `the final stage is built on ${quoted(image)}, which is not a task base image`
    : "the image of the final stage is an ARG without a default";
  report("base-image", line, message, `Use "FROM ${BASE_IMAGE}", or name your own as base_image in suite.yml.`);
  return image;
}

function lintUser(instructions: Instruction[], report: Report): void {
  const last = instructions.findLast((one) => ["USER", "FROM"].includes(one.getKeyword()));
  const user = (last?.getKeyword() === "USER" && last.getArgumentsContent()?.trim()) || "root";
  if (!last || /^(root|0)(:|$)/.test(user)) return;
  const fix = `To have it work as that user, add "user: ${user}" to suite.yml, or give --user ${user}.`;
  report("user-ignored", lineOf(last), `the image's USER is ${quoted(user)}, but the agent works as root`, fix);
}

/** Returns the image that the final stage is built on. */
export function lintTaskDockerfile(
  text: string,
  context: BuildContext,
  settings: GivenSettings,
  report: Report,
): string | undefined {
  const instructions = lintDockerfile(text, context, report);
  if (!instructions) return undefined;
  for (const start of instructions.filter((one) => ["CMD", "ENTRYPOINT"].includes(one.getKeyword()))) {
    const fix = "Remove it: Proctor starts the container itself. Start a server in post_init.sh.";
    report("cmd-or-entrypoint", lineOf(start), `a task's Dockerfile may have no ${start.getKeyword()}`, fix);
  }
  if (settings.user === undefined) lintUser(instructions, report);
  return lintBase(text, settings.baseImage, report);
}
