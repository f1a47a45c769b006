import type { Emit } from "../core/events.js";
import { type ChatClient, type ChatRoom, type Message, Refused } from "./chat-client.js";
import type { Heard } from "./chat-watcher.js";
import type { Voice } from "./types.js";

/** What one NPC takes on in one sample. They bound the cost of a flood. */
export const MOST_ANSWERS = 100;
const MOST_QUESTIONS = 500;
/** Up to this many waiting messages get an answer each. More get one for each room. */
const BACKLOG = 8;
/** Rocket.Chat's default for one message. */
export const LONGEST_MESSAGE = 5000;
const LONGEST_PROMPT = 20_000;

export interface Question {
  room: ChatRoom;
  message: Message;
  /** It and what was said just before it, each with author and place. */
  lines: string[];
}

export function placeOf(room: ChatRoom): string | undefined {
  return room.t === "d" ? undefined : `#${room.name}`;
}

/** One NPC: it takes the messages addressed to it in turn, and answers each at most once. */
export class Colleague {
  #waiting: Question[] = [];
  #asked = 0;
  #answered = 0;
  #gaveUp = false;
  /** Resolves when all that it has been asked so far is dealt with. */
  caughtUp: Promise<void> = Promise.resolve();

  constructor(
    readonly name: string,
    readonly client: ChatClient,
    private readonly voice: Voice,
    private readonly context: { emit: Emit; signal: AbortSignal; onFault(error: unknown): void },
  ) {}

  isAddressed({ room, message, members }: Heard): boolean {
    const isMember = members.has(this.client);
    if (room.t === "d") return isMember;
    if (!isMember && room.t !== "c") return false;
    const handles = [this.client.username, this.name, ...(isMember ? ["all", "here"] : [])];
    const anyHandle = handles.map((handle) => handle.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&")).join("|");
    return new RegExp(`(?<![\\w@])@(?:${anyHandle})(?![\\w-]|\\.\\w)`, "i").test(message.msg ?? "");
  }

  /** Returns false if it has had enough. */
  ask(question: Question): boolean {
    if (++this.#asked > MOST_QUESTIONS || this.#answered >= MOST_ANSWERS) return this.#giveUp();
    this.#waiting.push(question);
    this.caughtUp = this.caughtUp.then(() => this.#answerNext()).catch(this.context.onFault);
    return true;
  }

  async #answerNext(): Promise<void> {
    const questions = this.#takeNext();
    const last = questions.at(-1);
    if (!last || this.context.signal.aborted) return;
    if (this.#answered++ >= MOST_ANSWERS) return void this.#giveUp();
    const joined = (lines: string[]): string => lines.join("\n").slice(-LONGEST_PROMPT);
    const text = joined(questions.map(({ message }) => message.msg ?? ""));
    const transcript = joined(questions.flatMap(({ lines }) => lines));
    const reply = await this.voice({ text, transcript }, this.context.signal);
    if (reply === undefined) this.#notice("info", "does not reply");
    else await this.#say(reply, last);
  }

  #takeNext(): Question[] {
    const roomId = this.#waiting[0]?.room._id;
    if (this.#waiting.length <= BACKLOG) return this.#waiting.splice(0, 1);
    const taken = this.#waiting.filter(({ room }) => room._id === roomId);
    this.#waiting = this.#waiting.filter(({ room }) => room._id !== roomId);
    return taken;
  }

  async #say(text: string, { room, message }: Question): Promise<void> {
    const to = placeOf(room) ?? message.u.username;
    // A character can take two of the units that Rocket.Chat counts.
    const parts = text.length > LONGEST_MESSAGE ? text.match(new RegExp(`.{1,${LONGEST_MESSAGE / 2}}`, "gsu")) : [text];
    try {
      for (const part of parts ?? []) await this.client.reply(room, message, part);
      this.context.emit({ type: "npc-message", from: this.name, to, text });
    } catch (error) {
      // The examinee can delete a room or lock the NPC out of it. That must not leave the sample unscored.
      const isLockedOut = error instanceof Refused && (room.t !== "d" || /blocked|invalid-channel/.test(error.message));
      if (!isLockedOut) throw error;
      this.#notice("warning", `could not reply to ${to}: ${error.message}`);
    }
  }

  #giveUp(): false {
    if (!this.#gaveUp) this.#notice("warning", "has been sent too many messages, and answers no more");
    this.#gaveUp = true;
    return false;
  }

  #notice(level: "info" | "warning", what: string): void {
    this.context.emit({ type: "notice", level, text: `${this.name} ${what}` });
  }
}
