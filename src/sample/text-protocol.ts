import type { Tool, ToolCall } from "../core/messages.js";
import { isRecord } from "../suite/data-file.js";

type Call = Pick<ToolCall, "name" | "arguments">;

const SHELL_HELP = `You work in a Linux container, in one lasting bash session. To run a command, put it in a block:

\`\`\`bash
ls /workspace
\`\`\``;

const ENDING = "Then stop, and its output comes back to you. When the task is done, reply without such a block.";

const OPENING = /^ {0,3}(`{3,})\s*(\S*)\s*$/;
const SHELLS = ["bash", "sh", "shell"];

/** A shell's block holds the command itself, and a reply without a block stands for `finish`. */
function takingJson(tools: Tool[]): Tool[] {
  return tools.filter(({ name }) => name !== "bash" && name !== "finish");
}

/** What an agent without tool calls is told after the instruction. */
export function textProtocol(tools: Tool[]): string {
  const others = takingJson(tools).map(
    ({ name, description, parameters }) =>
      `A block that begins with \`\`\`${name} calls the tool ${name}. ${description} ` +
      `The block holds one JSON object with this schema: ${JSON.stringify(parameters)}`,
  );
  return [...(tools.some(({ name }) => name === "bash") ? [SHELL_HELP] : []), ...others, ENDING].join("\n\n");
}

/** The calls in a reply, or why none of them can be run. */
export function callsIn(reply: string, tools: Tool[]): Call[] | string {
  const blocks = blocksIn(reply, [...SHELLS, ...takingJson(tools).map(({ name }) => name)]);
  if (blocks === "unclosed") return "Nothing was run, because a block was not closed with ```.";
  const calls = blocks.map(({ language, text }) =>
    SHELLS.includes(language)
      ? { name: "bash", arguments: { command: text } }
      : { name: language, arguments: objectIn(text) },
  );
  const broken = calls.find((call) => !call.arguments);
  return broken ? `Nothing was run, because the ${broken.name} block holds no JSON object.` : (calls as Call[]);
}

/** "unclosed" if a block in one of these languages never ends, and so may have been cut short. */
export function blocksIn(reply: string, languages = SHELLS): { language: string; text: string }[] | "unclosed" {
  const blocks: { language: string; text: string }[] = [];
  let open: { fence: string; language: string; lines: string[] } | undefined;
  for (const line of reply.split(/\r?\n/)) {
    const [, fence, language = ""] = OPENING.exec(line) ?? [];
    if (!open) {
      if (fence) open = { fence, language: language.toLowerCase(), lines: [] };
    } else if (fence && !language && fence.length >= open.fence.length) {
      blocks.push({ language: open.language, text: open.lines.join("\n") });
      open = undefined;
    } else open.lines.push(line);
  }
  if (open && languages.includes(open.language)) return "unclosed";
  return blocks.filter(({ language }) => languages.includes(language));
}

function objectIn(text: string): Call["arguments"] | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isRecord(value) ? (value as Call["arguments"]) : undefined;
  } catch {
    return undefined;
  }
}
