import { describeError, EXIT, ProctorError } from "../../core/errors.js";
import { plainText } from "../../core/terminal-text.js";
import { Connection } from "../../docker/connection.js";
import { engineOn } from "../../docker/engine.js";
import { surveyLeftovers } from "../../docker/leftovers.js";
import { VERSION } from "../../installation.js";
import { BASE_IMAGE } from "../../sandbox/dockerfile-parents.js";
import type { Engine } from "../../sandbox/types.js";
import { interruption } from "../interrupts.js";

function say(verdict: "ok" | "note" | "fail", subject: string, text: string): void {
  console.log(plainText(`${verdict.padEnd(5)} ${subject.padEnd(11)} ${text.replaceAll("\n", `\n${" ".repeat(16)}`)}`));
}

export default async function doctor(_: string[], { engineAddress }: { engineAddress?: boolean }): Promise<number> {
  if (engineAddress) {
    console.log((await Connection.open()).endpoint.address);
    return EXIT.done;
  }
  say("ok", "proctor", `${VERSION} on Node.js ${process.versions.node}`);
  const signal = interruption();
  let subject = "engine";
  let engine: Engine | undefined;
  try {
    const connection = await Connection.open();
    await checkEngine(connection);
    engine = engineOn(connection, { onWarning: (text) => say("note", "network", text) });
    subject = "base image";
    const image = await checkBaseImage(engine, signal);
    subject = "sandbox";
    const { leftovers } = await surveyLeftovers(connection);
    await checkSandbox(engine, image, signal);
    if (leftovers.length > 0)
      say("note", "leftovers", `${leftovers.length} stale objects; \`proctor clean\` removes them`);
    return EXIT.done;
  } catch (error) {
    signal.throwIfAborted();
    say("fail", subject, describeError(error));
    return EXIT.unscored;
  } finally {
    await engine?.close().catch(() => {});
  }
}

async function checkEngine(connection: Connection): Promise<void> {
  const info = await connection.call("describe itself", (docker) => docker.info());
  const { address, origin } = connection.endpoint;
  if (info.OSType !== "linux") {
    throw new ProctorError(`it runs ${info.OSType} containers`, { fix: "Switch it to Linux containers." });
  }
  const size = `${info.NCPU} CPUs, ${Math.round(info.MemTotal / 2 ** 30)} GiB`;
  say("ok", "engine", `version ${info.ServerVersion}, ${size}, at ${address} (from ${origin})`);
  const unenforced = Object.entries({
    memory: info.MemoryLimit,
    CPU: info.CpuCfsQuota,
    process: info.PidsLimit,
  }).filter(([, can]) => can === false);
  if (unenforced.length > 0) {
    say(
      "note",
      "limits",
      `it cannot enforce ${unenforced.map(([name]) => name).join(", ")} limits; a rootless engine needs cgroup v2 with delegation`,
    );
  }
}

async function checkBaseImage(engine: Engine, signal: AbortSignal): Promise<string> {
  let announced = false;
  const onOutput = (): void => {
    if (!announced) say("note", "base image", "not built yet; building it now");
    announced = true;
  };
  const { ref } = await engine.images.ensure(BASE_IMAGE, { onOutput, signal });
  say("ok", "base image", `${BASE_IMAGE} is ${ref}`);
  return ref;
}

async function checkSandbox(engine: Engine, image: string, signal: AbortSignal): Promise<void> {
  const sandbox = await engine.openSandbox({ image, signal });
  const { exitCode, output } = await sandbox.run("python_default -c 'import common, scoring' && python_default -V", {
    signal,
  });
  if (exitCode !== 0) {
    throw new ProctorError("the evaluator's helpers do not load", {
      output,
      fix: "Run `proctor clean --all`, then this again.",
    });
  }
  say("ok", "sandbox", `starts, and runs ${output.trim()}`);
}
