import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const BLOCK = /(?:Save this as `(?<file>[^`]+)`:\n\n)?^```(?<language>\w+)\n(?<text>.*?)^```$/gms;

/** Follows docs/tutorial.md in an empty folder, and gives each block of commands with what it printed. */
export function followTutorial(packageRoot, cwd, env) {
  const bin = join(cwd, ".bin");
  mkdirSync(bin);
  const launcher = `#!/bin/sh\nexec '${process.execPath}' '${join(packageRoot, "dist/cli.js")}' "$@"\n`;
  writeFileSync(join(bin, "proctor"), launcher, { mode: 0o755 });
  const blocks = readFileSync(join(packageRoot, "docs/tutorial.md"), "utf8").matchAll(BLOCK);
  return [...blocks].flatMap(({ groups: { file, language, text } }) => {
    if (file) return writeFileSync(join(cwd, file), text) ?? [];
    if (language !== "sh") throw new Error(`the tutorial does not say where this goes:\n${text}`);
    const options = { cwd, env: { ...env, PATH: `${bin}:${env.PATH}` }, encoding: "utf8" };
    const { status, stdout } = spawnSync("bash", ["-ec", `exec 2>&1\n${text}`], options);
    if (status !== Number(/# exits with (\d)/.exec(text)?.[1] ?? 0))
      throw new Error(`${text}exited with ${status}:\n${stdout}`);
    return { commands: text, output: stdout };
  });
}
