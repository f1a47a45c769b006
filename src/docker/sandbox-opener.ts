import { EXIT, messageOf, ProctorError } from "../core/errors.js";
import type { Engine } from "../sandbox/types.js";
import type { Containers } from "./containers.js";
import { RUNTIME_FOLDER, type Runtime } from "./runtime.js";
import { DidNotStart, DockerSandbox } from "./sandbox.js";
import { bootSource, SupervisorCode } from "./supervisor-code.js";

/** `python_default` is the base image's own Python, whatever a task has put on the PATH. */
const WITH_THE_IMAGES_OWN =
  'command -v bash >/dev/null || exit; for python in python_default python3; do command -v $python >/dev/null && break; done; exec $python -ISBc "$0"';

const NO_PROGRAM = /no such file or directory|executable file not found|exec format error|permission denied/i;

function isUnfit(error: unknown): boolean {
  return (
    error instanceof DidNotStart || (ProctorError.is(error) && !error.details.fatal && NO_PROGRAM.test(error.message))
  );
}

/** Runs the supervisor on the image's own Python and bash. Where that fails, it brings Proctor's. */
export function sandboxOpener(containers: Containers, runtime: Runtime): Engine["openSandbox"] {
  const unfit = new Set<string>();
  const codes = new Map<string, SupervisorCode>();
  const codeFor = (key: string): SupervisorCode =>
    codes.get(key) ?? (codes.set(key, new SupervisorCode()).get(key) as SupervisorCode);
  return async (options) => {
    const shared = options.sharedFiles ? [await runtime.mountShared(options.sharedFiles)] : [];
    const open = async (command: string[], mount?: ReturnType<Runtime["mount"]>): Promise<DockerSandbox> =>
      DockerSandbox.open(
        containers,
        options,
        [...command, bootSource()],
        mount ? [await mount, ...shared] : [],
        codeFor(`${options.image} ${command[0]}`),
      );
    const withRuntime = (refill: boolean): Promise<DockerSandbox> =>
      open([`${RUNTIME_FOLDER}/files/bash`, "-p", `${RUNTIME_FOLDER}/files/start.sh`], runtime.mount(refill));
    const attempts = [
      ...(unfit.has(options.image) || options.sharedFiles ? [] : [() => open(["/bin/sh", "-c", WITH_THE_IMAGES_OWN])]),
      () => withRuntime(false),
      () => withRuntime(true),
    ];
    let failure: unknown;
    for (const attempt of attempts) {
      try {
        return await attempt();
      } catch (error) {
        if (!isUnfit(error)) throw error;
        unfit.add(options.image);
        failure = error;
      }
    }
    throw new ProctorError(`the sandbox did not start on ${options.image}`, {
      output: messageOf(failure),
      fix: "See that --memory and --pids leave room for a small Python program.",
      exitCode: EXIT.unscored,
    });
  };
}
