import { Copy, DockerfileParser, type Instruction, JSONInstruction, ModifiableInstruction, Run } from "dockerfile-ast";
import { BASE_IMAGE, isProctorBase, parentsOf, withoutFalseHeredocs } from "../../../sandbox/dockerfile-parents.js";
import { shellWords } from "../../../suite/compose-values.js";
import { fitsConfigLimit } from "../../../suite/data-file.js";
import { LIMITS } from "../../../suite/limits.js";
import { quoted, type Report } from "../../../suite/problems.js";
import { didYouMean } from "../../../suite/suggest.js";
import { type BuildContext, lintCopySource } from "./build-context.js";

const KEYWORDS =
  "ADD ARG CMD COPY ENTRYPOINT ENV EXPOSE FROM HEALTHCHECK LABEL MAINTAINER ONBUILD RUN SHELL STOPSIGNAL USER VOLUME WORKDIR".split(
    " ",
  );

const BUILDKIT_FLAGS = ["mount", "network", "security", "chmod", "link", "parents", "exclude", "checksum"];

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

/** The parser's own reading of the JSON form loses the spaces in names. */
function operandsOf(instruction: JSONInstruction): string[] {
  const words = instruction.getArguments().map((word) => word.getValue());
  try {
    const list: unknown = JSON.parse(instruction.getArgumentsContent()?.replace(/\\[ \t]*\n/g, "") ?? "");
    if (Array.isArray(list)) return list.map(String);
  } catch {
    // As in Docker, what is not JSON is words.
  }
  return words.map((word) => shellWords(word)?.join(" ") ?? word);
}

/** Undefined if a variable's value is not in the file. */
function expand(source: string, resolve: (name: string) => string | null | undefined): string | undefined {
  const expanded = source.replace(/\$(?:(\w+)|\{(\w+)(?::-([^}]*))?\})/g, (whole, bare, braced, fallback) => {
    return resolve(bare ?? braced)?.replace(/^(["'])(.*)\1$/, "$2") || fallback || whole;
  });
  return expanded.includes("$") ? undefined : expanded;
}

function lintCopy(
  copy: JSONInstruction,
  resolve: Parameters<typeof expand>[1],
  context: BuildContext,
  report: Report,
): void {
  const line = lineOf(copy);
  const operands = operandsOf(copy);
  if (operands.some((operand) => operand.startsWith("<<"))) return;
  if (operands.length < 2) {
    report("dockerfile-syntax", line, `${copy.getKeyword()} needs a source and a target`, "Give both.");
  }
  if (copy instanceof Copy && copy.getFlags().some((flag) => flag.getName() === "from")) return;
  for (const source of operands.slice(0, -1).map((operand) => expand(operand, resolve))) {
    if (source !== undefined && !/^(?:\w+:\/\/|git@)/.test(source)) lintCopySource(source, line, context, report);
  }
}

/** Docker's classic builder refuses these; Podman's takes them. */
function lintBuildKit(instruction: Instruction, report: Report): void {
  const flags = instruction instanceof ModifiableInstruction ? instruction.getFlags() : [];
  const flag = flags.find((one) => BUILDKIT_FLAGS.includes(one.getName()));
  const heredoc = (instruction instanceof Run || instruction instanceof Copy) && instruction.getHeredocs().length > 0;
  if (!flag && !heredoc) return;
  const message = `${flag ? `--${flag.getName()}` : "a here-document"} needs BuildKit, and tasks are built without it`;
  report("buildkit-syntax", lineOf(instruction), message, "Use a plain COPY and a plain RUN instead.");
}

function lineOf(instruction: Instruction): number {
  return instruction.getRange().start.line + 1;
}

/** Returns the image that the final stage is built on. */
export function lintDockerfile(
  written: string,
  context: BuildContext,
  baseImage: string | undefined,
  report: Report,
): string | undefined {
  if (!fitsConfigLimit(written, report)) return undefined;
  const text = withoutFalseHeredocs(written);
  const dockerfile = DockerfileParser.parse(text);
  const excess = dockerfile.getInstructions()[LIMITS.dockerInstructions];
  if (excess) {
    const message = `there are more instructions than the limit of ${LIMITS.dockerInstructions}`;
    report("over-limit", lineOf(excess), message, "Join them: an image has room for about 125 layers.");
    return undefined;
  }
  const firstFrom = dockerfile.getFROMs()[0];
  for (const instruction of dockerfile.getInstructions()) {
    const [keyword, line] = [instruction.getKeyword(), lineOf(instruction)];
    lintBuildKit(instruction, report);
    if (!KEYWORDS.includes(keyword)) {
      const fix =
        didYouMean(keyword, KEYWORDS).trim() || "If it continues the line above, end that one with a backslash.";
      report("dockerfile-syntax", line, `unknown instruction ${quoted(instruction.getInstruction())}`, fix);
    } else if (keyword === "CMD" || keyword === "ENTRYPOINT") {
      const fix = "Remove it: Proctor starts the container itself. Start a server in post_init.sh.";
      report("cmd-or-entrypoint", line, `a task's Dockerfile may have no ${keyword}`, fix);
    } else if (firstFrom && line < lineOf(firstFrom) && keyword !== "ARG") {
      report(
        "dockerfile-syntax",
        line,
        `${keyword} stands before the first FROM`,
        "Move it below: only ARG may come first.",
      );
    } else if ((keyword === "COPY" || keyword === "ADD") && instruction instanceof JSONInstruction) {
      lintCopy(instruction, (name) => dockerfile.resolveVariable(name, line - 1), context, report);
    }
  }
  return lintBase(text, baseImage, report);
}
