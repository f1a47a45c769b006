// Lints and checks the format of all Python with Ruff's WebAssembly build, which npm can install. --write formats.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { PositionEncoding, Workspace } from "@astral-sh/ruff-wasm-nodejs";
import { parse } from "smol-toml";

const ruff = new Workspace(parse(readFileSync("ruff.toml", "utf8")), PositionEncoding.Utf16);
const listed = execFileSync("git", ["ls-files", "-zco", "--exclude-standard", "*.py"], { encoding: "utf8" });
const files = listed.split("\0").filter(existsSync);
const problems = [];

for (const file of files) {
  const saved = readFileSync(file, "utf8");
  const formatted = ruff.format(saved);
  const rewrite = formatted !== saved && process.argv.includes("--write");
  if (rewrite) writeFileSync(file, formatted);
  else if (formatted !== saved) problems.push(`${file}: not formatted; run npm run format`);
  for (const { code, message, start_location } of ruff.check(rewrite ? formatted : saved)) {
    problems.push(`${file}:${start_location.row}: ${code} ${message}`);
  }
}

console.log([...problems, `Ruff checked ${files.length} files: ${problems.length} problems.`].join("\n"));
process.exitCode = problems.length > 0 ? 1 : 0;
