import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { CHECKOUT, cleanEnv } from "../support/cli.js";
import { folderWith, taskFiles } from "../support/folders.js";

const USES_TYPES = `import { openSandbox, run, type Agent, type Session, type Task } from "agent-proctor";
const agent: Agent = { name: "a", respond: async (history) => history[0]?.content ?? "" };
const task: Task = { name: "t", getIndices: () => [1], calculateOverall: () => null,
  startSample: async (_, session: Session) => ({ result: (await session.action()).content }) };
// @ts-expect-error: with this line the check fails if the types have become any
const wrong: Task = { ...task, startSample: async () => ({ status: "great" }) };
export const uses = [run({ tasks: [task, wrong], agents: [agent] }), openSandbox];
`;

const shell = (command, cwd) => promisify(execFile)("bash", ["-ec", command], { cwd, env: cleanEnv() });

test("the packed package grades a task with its declared dependencies alone, and its types import", async () => {
  // A copy, since packing builds, and the other tests are using dist.
  const source = folderWith();
  const { stdout: tracked } = await shell("git ls-files -co --exclude-standard", CHECKOUT);
  for (const path of tracked
    .trim()
    .split("\n")
    .filter((path) => existsSync(join(CHECKOUT, path))))
    cpSync(join(CHECKOUT, path), join(source, path));
  symlinkSync(join(CHECKOUT, "node_modules"), join(source, "node_modules"));
  const user = folderWith({ ...taskFiles("tasks/plain"), "uses.mts": USES_TYPES });
  await shell(`npm pack --silent --pack-destination '${user}'`, source);
  await shell(
    "mkdir -p node_modules/agent-proctor && tar -xzf *.tgz --strip-components 1 -C node_modules/agent-proctor",
    user,
  );

  // Linked rather than installed, so that the test needs no registry.
  const { default: manifest } = await import("../../package.json");
  for (const name of Object.keys(manifest.dependencies)) {
    mkdirSync(dirname(join(user, "node_modules", name)), { recursive: true });
    symlinkSync(join(CHECKOUT, "node_modules", name), join(user, "node_modules", name));
  }

  const { stdout } = await shell(
    `node_modules/agent-proctor/${manifest.bin.proctor} run --agent oracle --min-score 1`,
    user,
  );
  expect(stdout).toContain("score 1/1");
  await shell(`'${CHECKOUT}/node_modules/.bin/tsc' --noEmit --strict --module nodenext uses.mts`, user).catch((error) =>
    expect.fail(error.stdout),
  );
  expect(existsSync(join(user, "node_modules/agent-proctor/base_image/.dockerignore"))).toBe(true);
});
