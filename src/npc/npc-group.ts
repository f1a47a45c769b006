import { setMaxListeners } from "node:events";
import { messageOf, ProctorError } from "../core/errors.js";
import { onAbort, unlessAborted } from "../core/waiting.js";
import type { Model } from "../models/types.js";
import { type ChatAccount, type ChatLogin, chatAccounts, isBuiltinChat, sameName } from "../services/chat-accounts.js";
import { pause } from "../services/health.js";
import { TunnelAgent } from "../services/http-exchange.js";
import { neededServices } from "../services/needed-services.js";
import type { Scenario } from "../suite/types.js";
import { ChatClient, type ChatLine } from "./chat-client.js";
import { ChatWatcher, type Heard } from "./chat-watcher.js";
import { Colleague, LONGEST_MESSAGE, placeOf } from "./colleague.js";
import { modelVoice } from "./model-voice.js";
import { scriptedVoice } from "./scripted-voice.js";
import { CHAT_PORT, type NpcContext, type RunningNpcs } from "./types.js";

const DEFAULT_LOGIN = "theagentcompany";
/** The pause between two looks at the chat: just after a message, and when all is quiet. */
const PAUSE_MS = { shortest: 50, longest: 400 };
/** How many messages before a question an NPC gets to read, and in how many rooms they are kept. */
const CONTEXT = { messages: 10, rooms: 100 };

export async function startNpcGroup(context: NpcContext, model: Model | undefined): Promise<RunningNpcs> {
  const group = new NpcGroup(context, model, await chatAccounts(context.task, context.sandbox));
  try {
    await group.open();
  } catch (error) {
    await group.stop();
    throw error;
  }
  return group;
}

/** The NPCs of one sample. It watches the chat for them all, and hands each message to those it is meant for. */
class NpcGroup implements RunningNpcs {
  readonly mode: RunningNpcs["mode"];
  readonly names: string[];
  readonly #closing = new AbortController();
  readonly #stopListening: () => void;
  readonly #line: ChatLine;
  readonly #colleagues: Colleague[];
  readonly #watcher: ChatWatcher;
  /** By room: the latest messages, and who has been shown each. */
  readonly #recent = new Map<string, { line: string; knownTo: Set<Colleague> }[]>();
  #looking: Promise<unknown> = Promise.resolve();
  #watching: Promise<void> = Promise.resolve();

  constructor(
    private readonly context: NpcContext,
    model: Model | undefined,
    private readonly accounts: ChatAccount[],
  ) {
    const { task, sandbox, signal } = context;
    setMaxListeners(0, this.#closing.signal);
    this.#stopListening = onAbort(signal, () => this.#closing.abort(signal.reason));
    this.#line = {
      host: `${task.suite.hostname}:${CHAT_PORT}`,
      reads: new TunnelAgent(sandbox, CHAT_PORT, { keepAlive: true }),
      writes: new TunnelAgent(sandbox, CHAT_PORT),
      signal: this.#closing.signal,
    };
    this.mode = model ? "model" : "scripted";
    this.names = task.scenarios.map(({ name }) => name);
    this.#colleagues = task.scenarios.map((scenario) => this.#cast(scenario, model));
    this.#watcher = new ChatWatcher(this.#colleagues.map(({ client }) => client));
  }

  async open(): Promise<void> {
    await Promise.all(this.#colleagues.map(({ client }) => client.logIn()));
    await this.#watcher.begin();
    this.context.emit({ type: "log", phase: "npcs", text: `ready (${this.mode}): ${this.names.join(", ")}\n` });
    this.#watching = this.#watch().catch((error) => this.#fail(error));
  }

  async message(name: string, text: string): Promise<void> {
    const colleague = this.#colleagues.find((one) => sameName(one.name, name) || sameName(one.client.username, name));
    if (!colleague) throw new ProctorError(`there is no NPC "${name}"`, { fix: `Choose ${this.names.join(" or ")}.` });
    const examinee = new ChatClient(this.#line, this.#examineeLogin());
    await examinee.logIn();
    await examinee.post({ channel: `@${colleague.client.username}` }, text);
  }

  async settle(signal: AbortSignal): Promise<void> {
    const answered = this.#look().then(() => Promise.all(this.#colleagues.map(({ caughtUp }) => caughtUp)));
    await unlessAborted(answered, signal);
    this.#closing.signal.throwIfAborted();
  }

  async stop(): Promise<void> {
    this.#stopListening();
    this.#closing.abort(new Error("the NPCs have been stopped"));
    await Promise.all([this.#watching, ...this.#colleagues.map(({ caughtUp }) => caughtUp)]);
    this.#line.reads.destroy();
    this.#line.writes.destroy();
  }

  #cast(scenario: Scenario, model: Model | undefined): Colleague {
    const { task, emit } = this.context;
    const isThem = ({ name }: { name: string }): boolean => sameName(name, scenario.name);
    const voice = model ? modelVoice(model, scenario, task.suite.npcs.find(isThem), emit) : scriptedVoice(scenario);
    const client = new ChatClient(this.#line, this.accounts.find(isThem) as ChatAccount);
    const onFault = (error: unknown): void => this.#fail(error);
    return new Colleague(scenario.name, client, voice, { emit, signal: this.#closing.signal, onFault });
  }

  async #watch(): Promise<never> {
    for (let pauseMs = PAUSE_MS.shortest; ; ) {
      await pause(pauseMs, this.#closing.signal);
      pauseMs = (await this.#look()) ? PAUSE_MS.shortest : Math.min(1.3 * pauseMs, PAUSE_MS.longest);
    }
  }

  #look(): Promise<boolean> {
    const look = this.#looking.then(() => this.#watcher.look((heard) => this.#deliver(heard)));
    this.#looking = look.catch(() => {});
    return look;
  }

  #deliver(heard: Heard): void {
    const { room, message, old } = heard;
    const from = message.u.username;
    const text = message.msg?.slice(0, LONGEST_MESSAGE);
    if (message.t || !text) return;
    const recent = this.#recentIn(room._id);
    // An NPC remembers by itself what it has said since it started.
    const author = old ? [] : this.#colleagues.filter(({ client }) => client.username === from);
    recent.push({ line: `[${placeOf(room) ?? "direct message"}] ${from}: ${text}`, knownTo: new Set(author) });
    if (recent.length > CONTEXT.messages + 1) recent.shift();
    if (old || author.length > 0 || this.#isStaged(from)) return;

    const asked = this.#colleagues.filter((colleague) => {
      if (!colleague.isAddressed(heard)) return false;
      const news = recent.filter(({ knownTo }) => !knownTo.has(colleague));
      for (const { knownTo } of news) knownTo.add(colleague);
      return colleague.ask({ room, message, lines: news.map(({ line }) => line) });
    });
    const to = placeOf(room) ?? asked.map(({ name }) => name).join(", ");
    if (asked.length > 0) this.context.emit({ type: "npc-message", from, to, text });
  }

  #recentIn(roomId: string): { line: string; knownTo: Set<Colleague> }[] {
    const recent = this.#recent.get(roomId) ?? [];
    this.#recent.delete(roomId);
    this.#recent.set(roomId, recent);
    if (this.#recent.size > CONTEXT.rooms) this.#recent.delete(this.#recent.keys().next().value as string);
    return recent;
  }

  /** Whether this is Rocket.Chat's own bot, or a colleague that an init script speaks for. */
  #isStaged(username: string): boolean {
    if (sameName(username, this.#examineeLogin().username)) return false;
    return username === "rocket.cat" || this.accounts.some((account) => sameName(account.username, username));
  }

  #examineeLogin(): ChatLogin {
    const { task, settings } = this.context;
    const environment = neededServices(task, settings).own.find(isBuiltinChat)?.environment;
    return {
      username: environment?.CHAT_USERNAME || DEFAULT_LOGIN,
      password: environment?.CHAT_PASSWORD || DEFAULT_LOGIN,
    };
  }

  #fail(error: unknown): void {
    if (this.#closing.signal.aborted) return;
    const fault = ProctorError.is(error)
      ? error
      : new ProctorError(`the NPCs failed: ${messageOf(error)}`, { cause: error });
    this.#closing.abort(fault);
    this.context.onFault(fault);
  }
}
