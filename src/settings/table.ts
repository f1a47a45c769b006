/** "count" is a whole number from 1, "whole" one from 0, "amount" any number above 0, "size" bytes or `512m`. */
export type SettingKind =
  "count" | "whole" | "amount" | "number" | "size" | "text" | "list" | "switch" | readonly string[];

export interface SettingSpec {
  /** Without its dashes. Its variable is PROCTOR_ and the flag in capitals. */
  flag: string;
  /** The placeholder of its value in the help. */
  value?: string;
  /** Where suite.yml holds it. Absent for what a suite from someone else must not decide. */
  key?: string;
  kind: SettingKind;
  default?: number | string;
  help: string;
}

/** One row a setting. The flags, the variables, the keys of suite.yml and the reference page all come from here. */
// biome-ignore format: a table reads best one row a line
export const SETTINGS = {
  agent: { flag: "agent", value: "spec", key: "agent", kind: "list", help: "oracle, nop, script:FILE, model:PROVIDER/NAME, cli:NAME, exec:COMMAND, module:FILE or replay:RUN; repeat for several" },
  concurrency: { flag: "concurrency", value: "n", key: "concurrency", kind: "count", help: "samples at once (default: 1, or a module's own)" },
  trials: { flag: "trials", value: "k", key: "trials", kind: "count", default: 1, help: "how often each task is run" },
  retries: { flag: "retries", value: "n", key: "retries", kind: "whole", default: 0, help: "further attempts after a fault of the infrastructure" },
  tools: { flag: "tools", value: "name,...", key: "tools", kind: "list", help: "what the agent can use besides finish (default: bash)" },
  preset: { flag: "preset", value: "name", key: "preset", kind: ["theagentcompany"], help: "theagentcompany gives the tools, logins and limits of their harness" },
  maxSteps: { flag: "max-steps", value: "n", key: "limits.steps", kind: "count", help: "the agent's turns a sample (default for task folders: 100)" },
  maxTime: { flag: "max-time", value: "s", key: "limits.time", kind: "amount", help: "the agent's seconds a sample (default for task folders: 3600)" },
  maxTokens: { flag: "max-tokens", value: "n", key: "limits.tokens", kind: "count", help: "the agent's tokens a sample, in and out" },
  maxCost: { flag: "max-cost", value: "usd", key: "limits.cost", kind: "amount", help: "the agent's cost a sample" },
  budget: { flag: "budget", value: "usd", kind: "amount", help: "start no sample once the whole run has spent this much" },
  goOn: { flag: "go-on", key: "go_on", kind: "switch", help: "tell an agent that replies without an action to go on; only finish ends its work" },
  commandTimeout: { flag: "command-timeout", value: "s", key: "limits.command_timeout", kind: "amount", default: 300, help: "seconds for one command" },
  buildTimeout: { flag: "build-timeout", value: "s", key: "limits.build_timeout", kind: "amount", default: 3600, help: "seconds for building a task's images" },
  serviceTimeout: { flag: "service-timeout", value: "s", key: "limits.service_timeout", kind: "amount", help: "seconds for a service to get healthy (default: 60, or 900 on a shared stack)" },
  initTimeout: { flag: "init-timeout", value: "s", key: "limits.init_timeout", kind: "amount", default: 900, help: "seconds for each init script" },
  gradeTimeout: { flag: "grade-timeout", value: "s", key: "limits.grade_timeout", kind: "amount", default: 600, help: "seconds for the evaluator" },
  grading: { flag: "grading", value: "mode", key: "grading.mode", kind: ["isolated", "shared", "both"], help: "grade a copy, the agent's own container, or both (default: isolated, but shared for Harbor tasks)" },
  gradeEvery: { flag: "grade-every", value: "n", kind: "count", help: "also grade a copy after every n steps, to draw the score over the steps" },
  keep: { flag: "keep", value: "path", key: "keep", kind: "list", help: "save this file or folder of the container with the sample; repeat for several" },
  keepLimit: { flag: "keep-limit", value: "size", key: "limits.keep", kind: "size", default: "64m", help: "how much --keep saves of one sample" },
  outputLimit: { flag: "output-limit", value: "size", key: "limits.output", kind: "size", default: "32k", help: "how much of a command's output the agent sees" },
  treeLimit: { flag: "tree-limit", value: "size", key: "limits.tree", kind: "size", default: "16k", help: "how much of a page's tree one browser call shows" },
  changesLimit: { flag: "changes-limit", value: "size", key: "limits.changes", kind: "size", default: "8g", help: "how much the agent may leave on disk for grading" },
  memory: { flag: "memory", value: "size", key: "limits.memory", kind: "size", default: "4g", help: "memory of each container" },
  cpus: { flag: "cpus", value: "n", key: "limits.cpus", kind: "amount", default: 2, help: "CPUs of each container" },
  pids: { flag: "pids", value: "n", key: "limits.pids", kind: "count", default: 1024, help: "processes and threads of each container" },
  network: { flag: "network", value: "mode", key: "network", kind: ["internet", "none"], default: "internet", help: "none cuts the internet and keeps the services" },
  allowHost: { flag: "allow-host", value: "name", kind: "list", help: "the agent reaches this host, *.suffix or address range, and no others; repeat for several" },
  user: { flag: "user", value: "name", key: "user", kind: "text", help: "who the agent works as (default: root, or a Harbor task's own)" },
  taskEnv: { flag: "task-env", value: "name", kind: "list", help: "let Harbor tasks read this variable of yours; repeat for several" },
  platform: { flag: "platform", value: "os/arch", kind: "text", help: "build and run images for this platform (default: DOCKER_DEFAULT_PLATFORM, or the engine's)" },
  baseImage: { flag: "base-image", value: "ref", key: "base_image", kind: "text", help: "build every task on this image instead of its FROM" },
  serverHostname: { flag: "server-hostname", value: "host", kind: "text", help: "use the shared service stack on this host" },
  chatOnly: { flag: "chat-only", kind: "switch", help: "of TheAgentCompany's tasks, run those that need only the chat or nothing, on the built-in chat" },
  envModel: { flag: "env-model", value: "provider/name", key: "env_model", kind: "text", help: "the model of the NPCs and the judge (default: the LITELLM_* variables)" },
  judgeVotes: { flag: "judge-votes", value: "n", key: "judge_votes", kind: "count", help: "ask the judge each yes-or-no question this often, and take the majority (default: 1)" },
  temperature: { flag: "temperature", value: "t", key: "model.temperature", kind: "number", help: "sent to the agent's model only if set" },
  topP: { flag: "top-p", value: "p", key: "model.top_p", kind: "number", help: "sent to the agent's model only if set" },
  maxOutputTokens: { flag: "max-output-tokens", value: "n", key: "model.max_output_tokens", kind: "count", help: "the longest reply of the agent's model" },
  reasoningEffort: { flag: "reasoning-effort", value: "level", key: "model.reasoning_effort", kind: ["low", "medium", "high"], help: "sent to the agent's model only if set" },
  textProtocol: { flag: "text-protocol", key: "model.text_protocol", kind: "switch", help: "for a model without tool calls: commands are written in its text" },
  compact: { flag: "compact", key: "model.compact", kind: "switch", help: "the built-in agent summarises and goes on when its context is full" },
  modelHeader: { flag: "model-header", value: "name:value", kind: "list", help: "send this header to the agent's model; $VARIABLE keeps a secret out of the run's folder" },
  price: { flag: "price", value: "model=in,out[,cached]", key: "model.prices", kind: "list", help: "US dollars a million tokens; repeat for several models" },
  modelRetries: { flag: "model-retries", value: "n", key: "model.retries", kind: "whole", default: 6, help: "further attempts at a failed model call" },
  modelTimeout: { flag: "model-timeout", value: "s", key: "model.timeout", kind: "amount", default: 300, help: "seconds that a model may stay silent before its call is tried again" },
  workerTimeout: { flag: "worker-timeout", value: "s", kind: "amount", default: 600, help: "seconds for an AgentBench worker to answer one turn" },
  taskName: { flag: "task-name", value: "name", kind: "text", help: "the name of an AgentBench worker's task in the run (default: from its address)" },
  scoreField: { flag: "score-field", value: "path", kind: "text", help: "the field, from 0 to 1, that is the score of a worker's sample" },
  agentSetup: { flag: "agent-setup", value: "file", kind: "text", help: "a shell script that installs an exec: agent, in a cached layer" },
  agentEnv: { flag: "agent-env", value: "name", kind: "list", help: "pass this variable on to an exec: agent; repeat for several" },
  agentModel: { flag: "agent-model", value: "provider/name", kind: "text", help: "answer a cli: or exec: agent's calls with this model, whichever it asks for" },
  agentDirect: { flag: "agent-direct", kind: "switch", help: "an exec: agent calls its provider itself, without the relay" },
} as const satisfies Record<string, SettingSpec>;

export type SettingName = keyof typeof SETTINGS;

type ValueOf<Kind> = Kind extends readonly (infer Choice)[]
  ? Choice
  : Kind extends "text"
    ? string
    : Kind extends "list"
      ? string[]
      : Kind extends "switch"
        ? boolean
        : number;

type WithDefault = {
  [Name in SettingName]: (typeof SETTINGS)[Name] extends { default: unknown } ? Name : never;
}[SettingName];

/** What one source (the flags, the environment, suite.yml) says. Times are in seconds, sizes in bytes. */
export type GivenSettings = { -readonly [Name in SettingName]?: ValueOf<(typeof SETTINGS)[Name]["kind"]> };

export type Settings = GivenSettings &
  Required<Pick<GivenSettings, WithDefault>> & {
    /** Those that the user or the suite has set. A task's own values replace only the others. */
    given?: SettingName[];
  };

export const SETTING_ROWS = Object.entries(SETTINGS) as [SettingName, SettingSpec][];

export function variableOf({ flag }: SettingSpec): string {
  return `PROCTOR_${flag.toUpperCase().replaceAll("-", "_")}`;
}
