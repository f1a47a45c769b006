import { chmodSync, readFileSync, rmSync } from "node:fs";
import { build } from "esbuild";

const { version } = JSON.parse(readFileSync("package.json", "utf8"));

rmSync("dist", { recursive: true, force: true });
await build({
  entryPoints: { cli: "src/cli/main.ts", index: "src/index.ts", reaper: "src/docker/reaper-process.ts" },
  outdir: "dist",
  bundle: true,
  // One chunk for each lazy import, so that a command loads only what it uses.
  splitting: true,
  packages: "external",
  format: "esm",
  platform: "node",
  target: "node20",
  define: { BUILT_VERSION: JSON.stringify(version) },
  logLevel: "warning",
});
chmodSync("dist/cli.js", 0o755);
