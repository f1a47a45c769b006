import { readdirSync } from "node:fs";
import { EXIT } from "../../core/errors.js";
import { shownPath } from "../../core/paths.js";
import { shellQuoted } from "../../formats/company/scaffold/parts.js";
import { writeNewTask } from "../../formats/company/scaffold.js";
import type { CommandAction } from "../program.js";

interface Options {
  dir?: string;
  services?: string[];
  npc?: string | boolean;
}

const create: CommandAction<Options> = async ([name = ""], { dir = "tasks", services = [], npc }) => {
  const notes: string[] = [];
  const names = services.flatMap((given) => given.split(/[\s,]+/)).filter(Boolean);
  const folder = writeNewTask(dir, name, { services: names, npc, onNote: (note) => notes.push(note) });
  const path = shellQuoted(shownPath(folder));
  const lines = [
    `Wrote ${shownPath(folder)}: ${readdirSync(folder).sort().join(", ")}`,
    ...notes,
    "",
    "Make it your own, then:",
    `  proctor validate --strict ${path}`,
    `  proctor debug ${path}`,
    `  proctor check ${path}`,
  ];
  process.stdout.write(`${lines.join("\n")}\n`);
  return EXIT.done;
};
export default create;
