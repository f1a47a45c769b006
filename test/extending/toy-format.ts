import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { FORMATS } from "../../src/formats/table.js";
import { VERIFIERS } from "../../src/grading/table.js";

/** A task is one file, riddle.json, and is solved when /srv/answer holds its answer. */
FORMATS.riddle = {
  grading: "isolated",
  owns: (entries) => entries.some(({ name }) => name === "riddle.json"),
  read(suite, dir) {
    const { question, answer } = JSON.parse(readFileSync(join(dir, "riddle.json"), "utf8"));
    return {
      format: FORMATS.riddle,
      name: basename(dir),
      dir,
      suite,
      parts: { instruction: "riddle.json", verifier: "riddle.json", solution: "riddle.json" },
      instruction: question,
      workdir: "/srv",
      hiddenFolders: [],
      verifier: "riddle",
      rubric: "",
      checkpoints: [],
      points: 1,
      solution: `printf %s ${answer} > answer`,
      dependencies: [],
      scenarios: [],
      problems: [],
      valid: true,
      answer,
    };
  },
  recipe: ({ name }) => ({ name, dockerfile: "FROM proctor-base\n" }),
  setUp: async () => [{ phase: "populate", name: "hint", file: "", argv: ["sh", "-c", "echo backwards > /srv/hint"] }],
};

VERIFIERS.riddle = {
  async verify({ answer }, { sandbox }) {
    const score = { result: Number(String(await sandbox.readFile("/srv/answer")) === answer), total: 1 };
    return { score, checkpoints: [{ title: "Solved", ...score, error: null }], bonus: null };
  },
};
