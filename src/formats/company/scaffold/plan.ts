import { existsSync } from "node:fs";
import { join } from "node:path";
import { ProctorError } from "../../../core/errors.js";
import { quoted } from "../../../suite/problems.js";
import { foldPerson } from "../../../suite/profiles.js";
import { didYouMean } from "../../../suite/suggest.js";
import { BUILTIN_SERVICES, type BuiltinService, type ServiceDefinition, type Suite } from "../../../suite/types.js";
import { findTaskDirs, readTaskIn } from "../../load-tasks.js";
import { knownSpelling } from "../dependencies.js";
import {
  chatPart,
  colleaguePart,
  DEFAULT_LOGIN,
  filesPart,
  gitPart,
  type Login,
  type Part,
  TOTAL_PART,
} from "./parts.js";
import type { Addition } from "./yaml-edit.js";

const BUILTIN_BY_NAME = new Map<string, BuiltinService>([
  ...BUILTIN_SERVICES.map((name) => [name, name] as const),
  ["gitlab", "git"],
  ["owncloud", "files"],
  ["rocketchat", "chat"],
]);
const GIT_SEED = "_services/git";
const DEFAULT_COLLEAGUE = "Robin Vale";

function builtinOf(service: ServiceDefinition | undefined): BuiltinService | undefined {
  return service && "builtin" in service.source ? service.source.builtin : undefined;
}

function loginOf(service: ServiceDefinition | undefined, prefix: string): Login {
  return {
    username: service?.environment[`${prefix}_USERNAME`] ?? DEFAULT_LOGIN.username,
    password: service?.environment[`${prefix}_PASSWORD`] ?? DEFAULT_LOGIN.password,
  };
}

/** All that a new task needs, worked out before anything is written. */
export class TaskPlan {
  readonly parts: Part[] = [TOTAL_PART];
  readonly services: string[] = [];
  readonly additions: (Addition & { what: string })[] = [];
  /** The folder of a repository to add to the git server's seed. */
  repository: string | undefined;
  colleague: string | undefined;
  private readonly builtins = new Set<BuiltinService>();

  constructor(
    private readonly suite: Suite,
    private readonly name: string,
  ) {}

  /** Defining a first service there would leave the other tasks' services unknown. */
  private usesSharedStack(): boolean {
    const { suite } = this;
    if (Object.keys(suite.services).length > 0 || !existsSync(suite.dir)) return false;
    return findTaskDirs(suite.dir).some((dir) =>
      readTaskIn(suite, dir).dependencies.some((name) => knownSpelling(name, suite)),
    );
  }

  addService(given: string): void {
    const { suite } = this;
    const wanted = BUILTIN_BY_NAME.get(given.toLowerCase());
    const onStack = this.usesSharedStack();
    const defined = Object.values(suite.services);
    const known = onStack ? (suite.knownServices ?? []) : defined.map(({ name }) => name);
    const existing =
      known.find((name) => name.toLowerCase() === given.toLowerCase()) ??
      known.find((name) => wanted && (builtinOf(suite.services[name]) ?? BUILTIN_BY_NAME.get(name)) === wanted);
    if (existing) this.declare(existing, builtinOf(suite.services[existing]));
    else if (wanted && !this.builtins.has(wanted)) {
      const name = given.toLowerCase();
      const content = { [name]: { builtin: wanted, ...(wanted === "git" && { seed: GIT_SEED }) } };
      this.additions.push({ path: ["services"], content, what: `the service ${name}` });
      this.declare(name, wanted);
    } else if (!wanted) {
      const choices = [...new Set([...known, ...(onStack ? [] : BUILTIN_SERVICES)])].sort();
      const fix = `Give one of ${choices.join(", ")}, or define it in suite.yml first.${didYouMean(given, choices)}`;
      throw new ProctorError(`unknown service ${quoted(given)}`, { fix });
    }
  }

  private declare(name: string, kind: BuiltinService | undefined): void {
    if (this.services.includes(name)) return;
    this.services.push(name);
    if (!kind || this.builtins.has(kind)) return;
    this.builtins.add(kind);
    const { hostname, services } = this.suite;
    if (kind === "git")
      this.parts.push(gitPart(hostname, this.addRepository(services[name]), loginOf(services[name], "GIT")));
    if (kind === "files") this.parts.push(filesPart(hostname, loginOf(services[name], "FILES")));
    if (kind === "chat") this.parts.push(chatPart(hostname));
  }

  private addRepository(service: ServiceDefinition | undefined): string {
    const seed = service?.seeds.find(({ target }) => target === "/seed")?.source;
    if (service && !seed) {
      this.additions.push({
        path: ["services", service.name],
        content: { seed: GIT_SEED },
        what: `a seed for ${service.name}`,
      });
    }
    const stem =
      this.name
        .normalize("NFKD")
        .toLowerCase()
        .replace(/[^a-z\d _-]/g, "")
        .replaceAll(" ", "-")
        .replace(/^[-_]+/, "") || "expenses";
    const folderOf = (name: string): string => join(seed ?? join(this.suite.dir, GIT_SEED), name);
    let name = stem;
    for (let number = 2; existsSync(folderOf(name)); number++) name = `${stem}-${number}`;
    this.repository = folderOf(name);
    return name;
  }

  /** Without a name, the suite's first colleague, or else a new one. */
  addColleague(given: string | undefined): void {
    this.addService("chat");
    if (!this.builtins.has("chat")) {
      this.builtins.add("chat");
      this.parts.push(chatPart(this.suite.hostname));
    }
    const name = given?.trim().replace(/\s+/g, " ") || this.suite.npcs[0]?.name || DEFAULT_COLLEAGUE;
    const profile = this.suite.npcs.find((one) => foldPerson(one.name) === foldPerson(name));
    this.colleague = profile?.name ?? name;
    this.parts.push(colleaguePart(this.colleague));
    if (profile) return;
    if (this.suite.npcsFile) {
      const fix = "Add one there first, or name a colleague who has one.";
      throw new ProctorError(`${quoted(name)} has no profile`, { file: this.suite.npcsFile, fix });
    }
    const content = [{ name, role: "Accountant", personality: "Friendly and brief." }];
    this.additions.push({ path: ["npcs"], content, what: `the profile of ${name}` });
  }
}
