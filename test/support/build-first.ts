import { execFileSync } from "node:child_process";

/** End-to-end tests run the built program, so it must match the source. */
export default function buildFirst() {
  execFileSync(process.execPath, ["scripts/build.mjs"], { stdio: "inherit" });
}
