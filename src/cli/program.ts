import { Command, Option } from "commander";
import { VERSION } from "../installation.js";
import { SETTING_ROWS, type SettingName } from "../settings/table.js";

/** The default export of each file in ./commands. It resolves with the exit code. */
export type CommandAction<Options> = (operands: string[], options: Options) => Promise<number>;

const RUN_ONLY: SettingName[] = ["agent", "trials", "retries"];
const OF_BUILD: SettingName[] = [
  "baseImage",
  "buildTimeout",
  "concurrency",
  "serverHostname",
  "platform",
  "taskEnv",
  "tools",
];

const OUT = ["--out <run>", "the run folder (default: a new one in ./runs)"] as const;

/** An outside agent brings its own model, and asks for its samples itself. */
function isOfOutsideAgents(name: SettingName): boolean {
  const ofOurAgents = /^(agent|concurrency|trials|retries|budget|goOn|max(Tokens|Cost|OutputTokens))/;
  return (
    !ofOurAgents.test(name) &&
    !/^(temperature|topP|reasoningEffort|textProtocol|compact|modelHeader|worker|taskName|scoreField)/.test(name)
  );
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function addSettings(command: Command, wanted: (name: SettingName) => boolean = () => true, hidden = false): Command {
  for (const [, spec] of SETTING_ROWS.filter(([name]) => wanted(name))) {
    const help = spec.default === undefined ? spec.help : `${spec.help} (default: ${spec.default})`;
    const option = new Option(`--${spec.flag}${spec.value ? ` <${spec.value}>` : ""}`, help).hideHelp(hidden);
    command.addOption(spec.kind === "list" ? option.argParser(collect) : option);
  }
  return command;
}

function addOnly(command: Command): Command {
  return command.option("--only <glob>", "only the tasks whose names match; repeat for several", collect);
}

function addRunOptions(command: Command): Command {
  return addOnly(command)
    .option("--ci", "print plain lines instead of opening the terminal UI")
    .option("--verbose", "with --ci, also print build logs and the output of commands")
    .option("--demo", "run the tasks that ship with Proctor, by default with their own solutions")
    .option(...OUT)
    .option("--resume <run>", "finish a run that was interrupted, and retry its unscored samples")
    .option("--allow-changes", "resume even though a task, an agent or a worker has changed")
    .option("--min-score <x>", "exit 1 if the mean partial completion, from 0 to 1, is lower")
    .option("--shard <i/n>", "run only the i-th of n equal parts")
    .addOption(new Option("--queue <url>", "run the samples on the workers of this Redis").env("PROCTOR_QUEUE"))
    .option("--pause-on-failure", "hold a sample that missed full marks open for debugging");
}

/** Declares every command without loading any: each is imported only when it is the one asked for. */
export function createProgram(onExitCode: (code: number) => void): Command {
  const load =
    (file: string) =>
    async (...parsed: unknown[]): Promise<void> => {
      const command = parsed.at(-1) as Command;
      const { default: action }: { default: CommandAction<object> } = await import(`./commands/${file}.ts`);
      onExitCode(await action(command.args, command.opts()));
    };
  const program = new Command("proctor")
    .description("Sets exams for AI agents. With no command it opens the terminal UI; with --ci it is `run`.")
    .version(VERSION)
    .argument("[path...]", "a task folder, a folder of them, or a module that exports a Task (default: ./tasks)")
    .enablePositionalOptions()
    .exitOverride()
    .showHelpAfterError("Add --help to see the usage.")
    .action(load("home"));
  addSettings(addRunOptions(program), undefined, true);
  const command = (usage: string, description: string): Command =>
    program
      .command(usage)
      .description(description)
      .action(load(usage.split(" ")[0] as string));

  addSettings(addRunOptions(command("run [path...]", "run tasks against an agent and score them")));
  addOnly(command("list [path...]", "list tasks with their points and services"))
    .option("--json", "print JSON")
    .option("--strict", "count a task with warnings as invalid");
  addOnly(command("validate [path...]", "find what is wrong in task folders, without Docker"))
    .option("--json", "print JSON")
    .option("--format <format>", "text, json or github")
    .option("--strict", "fail on warnings too");
  addSettings(addOnly(command("build [path...]", "build the images of tasks and their services")), (name) =>
    OF_BUILD.includes(name),
  ).option("--verbose", "print the whole build log");
  addSettings(
    addOnly(command("check [path...]", "prove by running them that tasks measure something")),
    (name) => !RUN_ONLY.includes(name),
  )
    .option("--json", "print JSON")
    .option("--ci", "accepted for symmetry with run: check is always headless")
    .option("--strict", "fail on unproven tasks too");
  addSettings(command("debug <task>", "hold one sample open: a shell, grading on save, the solution, NPCs"));
  addSettings(command("fork <run> <task>", "go on from a step of a recorded sample, with any turn-by-turn agent"))
    .requiredOption("--step <n>", "how many of its steps are repeated first")
    .option("--trial <k>", "which recorded trial (default: 1)")
    .option("--ci", "print plain lines instead of opening the terminal UI")
    .option("--verbose", "with --ci, also print build logs and the output of commands")
    .option(...OUT);
  addSettings(addOnly(command("serve [path...]", "let outside agents sit tasks over HTTP")), isOfOutsideAgents)
    .option("--port <n>", "where it listens (default: a free port)")
    .option("--host <address>", "the address that it listens on (default: 127.0.0.1)")
    .addOption(new Option("--token <text>", "what clients must show (default: a random one)").env("PROCTOR_TOKEN"))
    .option("--max-open <n>", "samples that may be open at once (default: 32)")
    .option("--idle-timeout <s>", "seconds after which a sample without calls is dropped (default: 600)")
    .option("--ci", "log plain lines to standard error instead of opening the terminal UI")
    .option(...OUT);
  addSettings(
    command("mcp <task>", "let an MCP client sit one task, on standard input and output"),
    isOfOutsideAgents,
  ).option(...OUT);
  command("new <name>", "write a new task that already passes validate and check")
    .option("--dir <suite>", "the folder to write it in (default: ./tasks)")
    .addOption(new Option("--format <format>", "its layout (default: company)").choices(["company", "harbor"]))
    .option("--services <names...>", "the services it uses, such as git,files,chat")
    .option("--npc [name]", "give it a colleague to talk to");
  command("report <run...>", "report on a run, or on several merged")
    .option("--json", "the same as --format json")
    .option("--format <format>", "text, json, markdown, junit, csv or html")
    .option("--out <file>", "write to this file instead of standard output")
    .option("--export-tac <dir>", "write TheAgentCompany's eval_ and traj_ files into this folder")
    .option("--agent <name>", "only this agent's samples")
    .option("--min-score <x>", "exit 1 if the mean partial completion, from 0 to 1, is lower");
  command("compare <run> <other>", "pair two runs by task, and say whether they differ beyond noise")
    .option("--json", "print JSON")
    .option("--agent <name>", "the agent to take from a run that has several; repeat for the second run", collect);
  command("doctor", "check the engine and the base image").option(
    "--engine-address",
    "only print the engine's address",
  );
  command("clean", "remove Proctor's stale images and leftovers")
    .option("--dry-run", "only show what would be removed")
    .option("--all", "also remove images that are up to date");
  command("worker", "run the samples that `run --queue` submits")
    .addOption(new Option("--queue <url>", "redis:// or rediss://").env("PROCTOR_QUEUE").makeOptionMandatory())
    .option("--concurrency <n>", "samples at once (default: 1)");
  return program;
}
