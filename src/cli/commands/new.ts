import { readdirSync } from "node:fs";
import { EXIT, ProctorError } from "../../core/errors.js";
import { shownPath } from "../../core/paths.js";
import { shellQuoted } from "../../core/shell-words.js";
import { writeNewTask } from "../../formats/company/scaffold.js";
import { NEW_HARBOR_TASK } from "../../formats/harbor/scaffold.js";
import { newTaskFolder, writeFolders } from "../../formats/new-folder.js";
import { readSuite } from "../../suite/read-suite.js";
import type { CommandAction } from "../program.js";

interface Options {
  dir?: string;
  services?: string[];
  npc?: string | boolean;
  format?: "company" | "harbor";
}

function writeHarborTask(dir: string, name: string, hasCompanyOptions: boolean): string {
  if (hasCompanyOptions) {
    const fix = "Leave them out. A Harbor task has its services in environment/docker-compose.yaml.";
    throw new ProctorError("--services and --npc are for company tasks", { fix });
  }
  const folder = newTaskFolder(readSuite(dir), name);
  writeFolders(folder, (fill) => fill(folder, NEW_HARBOR_TASK));
  return folder;
}

const create: CommandAction<Options> = async ([name = ""], { dir = "tasks", services = [], npc, format }) => {
  const notes: string[] = [];
  const names = services.flatMap((given) => given.split(/[\s,]+/)).filter(Boolean);
  const folder =
    format === "harbor"
      ? writeHarborTask(dir, name, names.length > 0 || Boolean(npc))
      : writeNewTask(dir, name, { services: names, npc, onNote: (note) => notes.push(note) });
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
