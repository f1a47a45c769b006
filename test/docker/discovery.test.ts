import { createHash } from "node:crypto";
import { once } from "node:events";
import { chmodSync, readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Connection } from "../../src/docker/connection.js";
import { credentialsFor } from "../../src/docker/credentials.js";
import { chosenEndpoint, usualEndpoints } from "../../src/docker/endpoints.js";
import { proctor } from "../support/cli.js";
import { folderWith } from "../support/folders.js";
import { selfSigned } from "../support/redis.js";

function contextFiles(name, Host) {
  const id = createHash("sha256").update(name).digest("hex");
  return { [`contexts/meta/${id}/meta.json`]: JSON.stringify({ Name: name, Endpoints: { docker: { Host } } }) };
}

describe("the engine is chosen", () => {
  const DOCKER_CONFIG = folderWith({
    "config.json": '{"currentContext": "one"}',
    ...contextFiles("one", "unix:///one"),
    ...contextFiles("two", "ssh://two"),
  });

  test.each([
    ["by the current context", {}, "unix:///one"],
    ["by DOCKER_CONTEXT before that", { DOCKER_CONTEXT: "two" }, "ssh://two"],
    ["by DOCKER_HOST before both", { DOCKER_CONTEXT: "two", DOCKER_HOST: "three:2375" }, "tcp://three:2375"],
    ["by no one in the default context", { DOCKER_CONTEXT: "default" }, undefined],
  ])("%s", (_, env, address) => {
    expect(chosenEndpoint({ DOCKER_CONFIG, ...env })?.address).toBe(address);
  });

  test("by no context that does not exist", () => {
    expect(() => chosenEndpoint({ DOCKER_CONFIG, DOCKER_CONTEXT: "gone" })).toThrow('"gone" does not exist');
  });

  test("otherwise among Desktop, rootless Docker, Colima, Podman and the private engine, in that order", () => {
    const sockets = [
      ".docker/run/docker.sock",
      "run/docker.sock",
      ".colima/default/docker.sock",
      "run/podman/podman.sock",
      "own/docker.sock",
    ];
    const HOME = folderWith(Object.fromEntries(sockets.map((path) => [path, ""])));
    const found = usualEndpoints({ HOME, XDG_RUNTIME_DIR: join(HOME, "run"), PROCTOR_ENGINE_DIR: join(HOME, "own") });
    expect(found.map(({ address }) => address).filter((address) => address.includes(HOME))).toEqual(
      sockets.map((path) => `unix://${HOME}/${path}`),
    );
  });
});

describe("doctor starts a sandbox on the real engine", () => {
  let socket;

  beforeAll(async () => {
    socket = (await Connection.open()).endpoint.address.replace("unix://", "");
  });

  test("over TLS with a client certificate, and refuses a certificate that it does not know", async () => {
    const dir = selfSigned();
    const [cert, key] = ["cert.pem", "key.pem"].map((name) => readFileSync(join(dir, name)));
    const server = createServer({ cert, key, ca: cert, requestCert: true, allowHalfOpen: true }, (client) => {
      const engine = connect({ path: socket, allowHalfOpen: true });
      for (const [from, to] of [
        [client, engine],
        [engine, client],
      ])
        from.on("error", () => to.destroy()).pipe(to);
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    const env = { DOCKER_HOST: `tcp://127.0.0.1:${server.address().port}`, DOCKER_TLS_VERIFY: "1" };
    expect(await proctor(["doctor"], { env: { ...env, DOCKER_CERT_PATH: dir } })).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^ok +sandbox/m),
    });
    const stranger = await proctor(["doctor"], { env: { ...env, DOCKER_CERT_PATH: selfSigned() } });
    expect(stranger).toMatchObject({ code: 3, stdout: expect.stringMatching(/^fail +engine.*\n.*certificate/m) });
  });

  test("through the user's ssh, called as the Docker CLI calls it", async () => {
    const bin = folderWith({
      ssh: `#!${process.execPath}
require("fs").appendFileSync(__dirname + "/calls", process.argv.slice(2).join(" ") + "\\n");
process.stdin.pipe(require("net").connect({ path: ${JSON.stringify(socket)} })).on("close", () => process.stdin.destroy()).pipe(process.stdout);`,
    });
    chmodSync(join(bin, "ssh"), 0o755);
    const result = await proctor(["doctor"], {
      env: { DOCKER_HOST: "ssh://me@box.test:2222", PATH: `${bin}:${process.env.PATH}` },
    });
    expect(result).toMatchObject({ code: 0, stdout: expect.stringMatching(/^ok +sandbox/m) });
    expect(readFileSync(join(bin, "calls"), "utf8")).toContain("-l me -p 2222 -- box.test docker system dial-stdio\n");
  });
});

test("a pull gets the login of its own registry, from a helper or from config.json", async () => {
  const auths = {
    "https://plain.test/v2/": { auth: btoa("ann:pass:word") },
    "https://index.docker.io/v1/": { auth: btoa("hub:secret") },
  };
  const dir = folderWith({
    "config.json": JSON.stringify({ auths, credHelpers: { "helped.test:5000": "mine", "lost.test": "missing" } }),
    "docker-credential-mine": '#!/bin/sh\nprintf \'{"Username": "bo", "Secret": "for %s"}\' "$(cat)"',
  });
  chmodSync(join(dir, "docker-credential-mine"), 0o755);
  const loginFor = (ref) => credentialsFor(ref, { DOCKER_CONFIG: dir, PATH: `${dir}:${process.env.PATH}` });
  expect(await loginFor("plain.test/team/image:1")).toMatchObject({ username: "ann", password: "pass:word" });
  expect(await loginFor("helped.test:5000/image")).toMatchObject({ username: "bo", password: "for helped.test:5000" });
  expect(await loginFor("team/image")).toMatchObject({ username: "hub" });
  expect(await loginFor("lost.test/image")).toBeUndefined();
});
