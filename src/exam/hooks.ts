import { join } from "node:path";
import { EXIT, lastLines, ProctorError } from "../core/errors.js";
import type { Emit } from "../core/events.js";
import type { SupervisedSandbox } from "../docker/types.js";
import { openJudgeRelay } from "../models/judge-relay.js";
import type { Settings } from "../settings/table.js";
import { readText } from "../suite/text.js";
import type { TaskFolder } from "../suite/types.js";
import { inPhase, type Log } from "./phase.js";

const HOOKS = {
  "pre-init": ["pre_init.sh", "pre_init.py"],
  populate: ["populate_data.py"],
  "post-init": ["post_init.sh", "post_init.py"],
};

const PYTHON = ["bash", "-c", 'exec "$(command -v python_default || command -v python3)" -u "$0"'];

interface HookContext {
  task: TaskFolder;
  sandbox: SupervisedSandbox;
  settings: Settings;
  emit: Emit;
  signal: AbortSignal;
}

/** A task's init scripts. They run from /utils, wherever the Dockerfile took them from. */
export class Hooks {
  private constructor(
    private readonly context: HookContext,
    private readonly present: string[],
  ) {}

  /** Adds those that the base image's ONBUILD steps did not copy. */
  static async find(context: HookContext): Promise<Hooks> {
    const { task, sandbox } = context;
    const { names } = await sandbox.call<{ names: string[] }>("files.names", { path: "/utils" }, { dueMs: 0 });
    for (const name of Object.values(HOOKS).flat()) {
      const onDisk = task.fileNames[name];
      if (!onDisk || names.includes(name)) continue;
      await sandbox.writeFile(`/utils/${name}`, readText(join(task.dir, onDisk)), 0o755);
      names.push(name);
    }
    return new Hooks(context, names);
  }

  /** A phase with no script is passed over in silence. */
  async run(phase: keyof typeof HOOKS): Promise<void> {
    const scripts = HOOKS[phase].filter((name) => this.present.includes(name));
    if (scripts.length === 0) return;
    await inPhase(this.context.emit, phase, async (log) => {
      for (const name of scripts) await this.#runScript(name, log);
    });
  }

  async #runScript(name: string, log: Log): Promise<void> {
    const { task, sandbox, settings, signal } = this.context;
    const relay = await openJudgeRelay(this.context);
    try {
      const argv = [...(name.endsWith(".sh") ? ["bash"] : PYTHON), `/utils/${name}`];
      const options = { env: relay.env, timeoutMs: settings.initTimeout * 1000, onOutput: log, signal };
      const { exitCode, timedOut, output } = await sandbox.exec(argv, options);
      if (relay.failure()) throw relay.failure();
      if (exitCode === 0 && !timedOut) return;
      throw new ProctorError(
        timedOut ? `${name} did not end within ${settings.initTimeout} s` : `${name} failed with exit code ${exitCode}`,
        {
          file: join(task.dir, task.fileNames[name] ?? name),
          output: lastLines(output),
          fix: timedOut
            ? "Start a server in the background, with &. --init-timeout allows more."
            : "`proctor debug` gives you a shell in the failed container.",
          exitCode: EXIT.unscored,
        },
      );
    } finally {
      await relay.close();
    }
  }
}
