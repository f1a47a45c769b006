import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { Redis } from "ioredis";
import { startProctor } from "./cli.js";
import { folderWith } from "./folders.js";

export const REDIS_PASSWORD = "pass-8c1d/4e";

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((closed) => server.close(closed));
  return port;
}

/** A certificate for 127.0.0.1 that is its own authority, as cert.pem, key.pem and ca.pem. */
export function selfSigned() {
  const dir = folderWith();
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", [...request.split(" "), "-keyout", "key.pem", "-out", "cert.pem"], {
    cwd: dir,
    stdio: "pipe",
  });
  execFileSync("cp", ["cert.pem", "ca.pem"], { cwd: dir });
  return dir;
}

/** A real Redis on the loopback, with a password and TLS. */
export async function startRedis(...options) {
  const [dir, port] = [selfSigned(), await freePort()];
  const tls = `--port 0 --tls-port ${port} --tls-cert-file cert.pem --tls-key-file key.pem --tls-auth-clients no`;
  const server = spawn(
    "redis-server",
    [...tls.split(" "), "--bind", "127.0.0.1", "--save", "", "--requirepass", REDIS_PASSWORD, ...options],
    { cwd: dir },
  );
  await new Promise((resolve, reject) => {
    server.stdout.on("data", (text) => /Ready to accept/.test(text) && resolve());
    server.on("error", reject).on("exit", () => reject(new Error("redis-server ended")));
  });
  const url = `rediss://:${encodeURIComponent(REDIS_PASSWORD)}@127.0.0.1:${port}`;
  const env = { NODE_EXTRA_CA_CERTS: join(dir, "ca.pem") };
  const workers = [];
  return {
    url,
    env,
    connect: () => new Redis(url, { tls: { ca: readFileSync(env.NODE_EXTRA_CA_CERTS) } }),
    /** Each has a folder of its own to work and cache in: nothing is shared but Redis. */
    async startWorker(more = {}, slots = 1) {
      const cwd = folderWith();
      const worker = startProctor(["worker", "--queue", url, "--concurrency", String(slots)], {
        cwd,
        env: { ...env, XDG_CACHE_HOME: cwd, ...more },
      });
      workers.push(worker);
      await worker.sees(/is ready/);
      return worker;
    },
    async stopWorkers() {
      await Promise.all(workers.splice(0).map(({ child, done }) => child.kill() && done));
    },
    async stop() {
      await this.stopWorkers();
      server.kill();
    },
  };
}
