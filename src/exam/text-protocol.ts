/** What an agent without tool calls is told after the instruction. */
export const TEXT_PROTOCOL = `You work in a Linux container, in one lasting bash session. To run a command, put it in a block:

\`\`\`bash
ls /workspace
\`\`\`

Then stop, and its output comes back to you. When the task is done, reply without such a block.`;

const OPENING = /^ {0,3}(`{3,})\s*(\S*)\s*$/;
const SHELLS = ["bash", "sh", "shell"];

/** The commands in a reply, or "unclosed" if one never ends and so may have been cut short. */
export function commandsIn(reply: string): string[] | "unclosed" {
  const commands: string[] = [];
  let open: { fence: string; isShell: boolean; lines: string[] } | undefined;
  for (const line of reply.split(/\r?\n/)) {
    const [, fence, language = ""] = OPENING.exec(line) ?? [];
    if (!open) {
      if (fence) open = { fence, isShell: SHELLS.includes(language.toLowerCase()), lines: [] };
    } else if (fence && !language && fence.length >= open.fence.length) {
      if (open.isShell) commands.push(open.lines.join("\n"));
      open = undefined;
    } else open.lines.push(line);
  }
  return open?.isShell ? "unclosed" : commands;
}
