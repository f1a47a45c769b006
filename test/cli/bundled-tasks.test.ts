import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { proctor } from "../support/cli.js";

test("every bundled task is valid without a warning, and passes check", async () => {
  const names = readdirSync("tasks").filter((name) => !/^_|\./.test(name));
  expect(names.length).toBeGreaterThanOrEqual(15);
  expect(await proctor(["validate", "--strict"])).toMatchObject({ code: 0 });
  const { code, stdout, stderr } = await proctor(["check", "--strict", "--json", "--concurrency", "3"]);
  expect(code, stdout + stderr).toBe(0);
  expect(JSON.parse(stdout).tasks.map(({ name }) => name)).toEqual(names);
}, 500_000);
