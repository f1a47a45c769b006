import type { Agent } from "node:http";
import * as z from "zod";
import { messageOf, ProctorError } from "../core/errors.js";
import type { ChatLogin } from "../services/chat-accounts.js";
import { pause } from "../services/health.js";
import { exchange, type HttpAnswer, NotConnected } from "../services/http-exchange.js";

const ChatRoom = z.object({
  _id: z.string(),
  /** c: a public channel; p: a private one; d: direct messages. */
  t: z.string(),
  name: z.string().nullish(),
  msgs: z.number().nullish(),
  lm: z.string().nullish(),
  _updatedAt: z.string(),
});
export type ChatRoom = z.infer<typeof ChatRoom>;

const Message = z.object({
  _id: z.string(),
  msg: z.string().nullish(),
  ts: z.string(),
  u: z.object({ username: z.string().default("") }),
  /** Set on the server's own notes, such as "user joined". */
  t: z.string().nullish(),
  /** The thread it belongs to. */
  tmid: z.string().nullish(),
});
export type Message = z.infer<typeof Message>;

const Login = z.object({
  data: z.object({ userId: z.string(), authToken: z.string(), me: z.object({ username: z.string() }).optional() }),
});

export const PAGE = 100;
const HISTORY_PATHS: Record<string, string> = { c: "channels.history", p: "groups.history", d: "im.history" };
const REQUEST_TIMEOUT_MS = 30_000;
const OUTAGE_MS = 20_000;
/** Rocket.Chat counts calls by the minute. */
const RATE_LIMIT_MS = 130_000;
const POST_ATTEMPTS = 5;
/** How long the server gets to store a post whose answer was lost. */
const LANDING_MS = 500;

/** How to reach the chat. A post gets a new connection, since one that fails on a stale one may have arrived. */
export interface ChatLine {
  host: string;
  reads: Agent;
  writes: Agent;
  signal: AbortSignal;
}

/** The server understood and said no, as it does when a room has been deleted. */
export class Refused extends Error {}

/** A post that may or may not have arrived. */
class Unconfirmed extends ProctorError {}

/** One user's side of Rocket.Chat's REST API. */
export class ChatClient {
  /** As the server spells it, once logged in. */
  username: string;
  #session: Record<string, string> = {};
  readonly #posted = new Set<string>();

  constructor(
    private readonly line: ChatLine,
    private readonly login: ChatLogin,
  ) {
    this.username = login.username;
  }

  async logIn(): Promise<void> {
    const answer = await this.#persist("login", { user: this.login.username, password: this.login.password });
    if (answer.status !== 200) {
      throw new ProctorError(`the chat refused the login of ${this.username}: ${reasonOf(answer)}`, {
        fix: "Give that NPC's username and password in its profile, or in /npc/npc_credential.json in the image.",
      });
    }
    const { data } = parse(Login, "login", answer);
    this.#session = { "X-User-Id": data.userId, "X-Auth-Token": data.authToken };
    this.username = data.me?.username ?? this.username;
  }

  /** The rooms that this user is in. */
  async rooms(updatedSince?: string): Promise<ChatRoom[]> {
    return (await this.#get("rooms.get", z.object({ update: z.array(ChatRoom) }), { updatedSince })).update;
  }

  /** The public channels most recently written in. */
  async liveliestChannels(): Promise<ChatRoom[]> {
    const query = { sort: '{"lm":-1}', count: PAGE };
    return (await this.#get("channels.list", z.object({ channels: z.array(ChatRoom) }), query)).channels;
  }

  /** One page, newest first, back to `oldest` itself. */
  async history(room: ChatRoom, oldest: string | undefined, offset: number): Promise<Message[]> {
    const path = HISTORY_PATHS[room.t];
    const query = { roomId: room._id, oldest, inclusive: "true", showThreadMessages: "true", count: PAGE, offset };
    return path ? (await this.#get(path, z.object({ messages: z.array(Message) }), query)).messages : [];
  }

  /** Posting in a public channel joins it. */
  async post(to: { roomId: string; tmid?: string } | { channel: string }, text: string): Promise<void> {
    const answer = await this.#call("chat.postMessage", { ...to, text });
    this.#posted.add(parse(z.object({ message: Message }), "chat.postMessage", answer).message._id);
  }

  /** Posts exactly once: after a broken connection, it looks whether the reply arrived before it tries again. */
  async reply(room: ChatRoom, question: Message, text: string): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.post({ roomId: room._id, tmid: question.tmid ?? undefined }, text);
      } catch (error) {
        if (!(error instanceof Unconfirmed) || attempt === POST_ATTEMPTS) throw error;
      }
      await pause(LANDING_MS, this.line.signal);
      const arrived = (await this.history(room, question.ts, 0)).find(
        ({ _id, u, msg }) => u.username === this.username && msg?.trim() === text.trim() && !this.#posted.has(_id),
      );
      if (arrived) return void this.#posted.add(arrived._id);
    }
  }

  async #get<T>(path: string, shape: z.ZodType<T>, query: Record<string, string | number | undefined>): Promise<T> {
    const given = Object.entries(query).filter(([, value]) => value !== undefined);
    const search = given.map(([name, value]) => `${name}=${encodeURIComponent(String(value))}`).join("&");
    return parse(shape, path, await this.#call(search ? `${path}?${search}` : path));
  }

  async #call(path: string, body?: object): Promise<HttpAnswer> {
    let answer = await this.#persist(path, body);
    if (answer.status === 401) {
      await this.logIn();
      answer = await this.#persist(path, body);
    }
    if (answer.status === 200) return answer;
    const message = `the chat answered ${path.split("?")[0]} with ${reasonOf(answer)}`;
    throw answer.status === 400 || answer.status === 403 ? new Refused(message) : new ProctorError(message);
  }

  /** Outlasts a rate limit and a short outage, but never sends again a post that may have arrived. */
  async #persist(path: string, body?: object): Promise<HttpAnswer> {
    const { host, reads, writes, signal } = this.line;
    const repeatable = !body || path === "login";
    const startedAt = performance.now();
    for (let pauseMs = 50; ; pauseMs = Math.min(2 * pauseMs, 2000)) {
      const waitedMs = performance.now() - startedAt;
      try {
        const answer = await exchange({
          ...(body ? { method: "POST", agent: writes, body: JSON.stringify(body) } : { agent: reads }),
          path: `/api/v1/${path}`,
          headers: { Host: host, "Content-Type": "application/json", ...this.#session },
          timeoutMs: REQUEST_TIMEOUT_MS,
          signal,
        });
        const patienceMs = answer.status === 429 ? RATE_LIMIT_MS : answer.status >= 500 && repeatable ? OUTAGE_MS : 0;
        if (waitedMs >= patienceMs) return answer;
      } catch (error) {
        signal.throwIfAborted();
        const message = `the NPCs cannot reach the chat: ${messageOf(error)}`;
        if (!(repeatable || error instanceof NotConnected)) throw new Unconfirmed(message, { cause: error });
        if (waitedMs >= OUTAGE_MS) throw new ProctorError(message, { cause: error });
      }
      await pause(pauseMs, signal);
    }
  }
}

function parse<T>(shape: z.ZodType<T>, path: string, { body }: HttpAnswer): T {
  try {
    return shape.parse(JSON.parse(body));
  } catch (cause) {
    throw new ProctorError(`the chat's answer to ${path} is not Rocket.Chat's`, {
      fix: "NPCs need the built-in chat or a Rocket.Chat on port 3000.",
      cause,
    });
  }
}

function reasonOf({ status, body }: HttpAnswer): string {
  return `${status} ${body.replace(/\s+/g, " ").slice(0, 200)}`.trim();
}
