import { join } from "node:path";
import { startProctor } from "../support/cli.js";
import { folderWith } from "../support/folders.js";

/** `proctor serve` on a suite, with a client for it. */
export async function startServer(suite, flags = []) {
  const out = join(folderWith(), "run");
  const server = startProctor(["serve", suite, "--out", out, ...flags]);
  const first = new Promise((resolve) => server.child.stdout.once("data", resolve));
  await server.sees(/"token"/);
  const stop = (signal = "SIGINT") => server.child.kill(signal) && server.done;
  return { ...server, ...clientOf(JSON.parse(await first)), out, stop };
}

export function clientOf({ url, token }) {
  const send = async (method, path, body = undefined, more = {}) => {
    const headers = { authorization: `Bearer ${token}`, ...more.headers };
    const text = typeof body === "string" ? body : JSON.stringify(body);
    const answer = await fetch(url + path, { method, body: text, ...more, headers });
    return { code: answer.status, retryAfter: answer.headers.get("retry-after"), ...(await answer.json()) };
  };
  const open = async (task) => {
    const opened = await send("POST", "/samples", { task });
    const post = (path, body = undefined) => send("POST", `/samples/${opened.id}/${path}`, body);
    return { ...opened, post, bash: (command) => post("tools/bash", { command }) };
  };
  return { url, token, send, open };
}
