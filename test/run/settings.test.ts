import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { run } from "../../src/index.js";
import { resolveSettings } from "../../src/settings/resolve.js";
import { SETTING_ROWS } from "../../src/settings/table.js";

test("a flag beats the environment, which beats suite.yml, which beats the default", () => {
  const suite = { trials: 2, retries: 2, pids: 2 };
  const settings = resolveSettings({ trials: 4 }, suite, {
    PROCTOR_TRIALS: "3",
    PROCTOR_RETRIES: "3",
    PROCTOR_PIDS: "",
  });
  expect(settings).toMatchObject({ trials: 4, retries: 3, pids: 2, commandTimeout: 300 });
});

test("sizes, switches and choices are read as people type them", () => {
  const env = {
    PROCTOR_MEMORY: "1.5GiB",
    PROCTOR_OUTPUT_LIMIT: "900",
    PROCTOR_TEXT_PROTOCOL: "no",
    PROCTOR_NETWORK: "None",
  };
  expect(resolveSettings({}, {}, env)).toMatchObject({
    memory: 1.5 * 2 ** 30,
    outputLimit: 900,
    textProtocol: false,
    network: "none",
  });
});

test.each([
  [{ trials: "0" }, {}, '--trials cannot be "0"'],
  [{ concurrency: "2.5" }, {}, '--concurrency cannot be "2.5"'],
  [{}, { PROCTOR_MEMORY: "lots" }, 'PROCTOR_MEMORY cannot be "lots"'],
])("a wrong value is refused by its name", (flags, env, message) => {
  expect(() => resolveSettings(flags, {}, env)).toThrow(message);
});

test.each([
  [{ max_cost: 1 }, 'run has no option "max_cost"', 'Did you mean "maxCost"?'],
  [{ agents: "nop" }, 'the option "agents" of run is not an array', "brackets"],
])("the library refuses %o instead of running without it", async (mistake, message, fix) => {
  const refused = run({ tasks: ["docs/examples/dialogue.mjs"], agents: ["nop"], out: false, ...mistake });
  await expect(refused).rejects.toMatchObject({ message, details: { fix: expect.stringContaining(fix) } });
});

test("the reference page has every setting with its key and its default", () => {
  const rows = readFileSync("docs/commands.md", "utf8").split("\n");
  for (const [, spec] of SETTING_ROWS) {
    const row = rows.find((line) => line.match(new RegExp(`^\\| \`--${spec.flag}[ \`]`)));
    for (const fact of [spec.flag, spec.key, spec.default]) expect(row).toContain(String(fact ?? ""));
  }
});
