import { spawn } from "node:child_process";
import type { Socket } from "node:net";
import { shipped } from "../installation.js";
import type { Endpoint } from "./endpoints.js";

export interface ReaperOrder {
  endpoint: Endpoint;
  label: string;
}

/**
 * Starts a process that waits for this one to end, however it does, and then removes all with the label.
 * A sandbox ends by itself when its input closes, but services, networks and unstarted containers do not.
 * Returns a function that dismisses it.
 */
export function startReaper(order: ReaperOrder): () => void {
  const reaper = spawn(process.execPath, [shipped("dist", "reaper.js"), JSON.stringify(order)], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
    windowsHide: true,
    env: { ...process.env, NODE_OPTIONS: "" },
  });
  // Without a reaper a run still works, and `proctor clean` finds what a kill leaves.
  reaper.on("error", () => {}).unref();
  (reaper.stdin as Socket).on("error", () => {}).unref();
  return () => void reaper.kill();
}
