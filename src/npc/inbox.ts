import { type ChatClient, type ChatRoom, type Message, PAGE, Refused } from "./chat-client.js";

/** A room's change can be stamped a little before it shows. */
const OVERLAP_MS = 2000;
/** Of a flood in one room, only the newest messages are read. */
const MOST_PAGES = 5;

export interface Heard {
  room: ChatRoom;
  message: Message;
  /** The watchers who are in that room. A public channel is heard even if none is. */
  members: ReadonlySet<ChatClient>;
  /** It was there before the watch began. */
  old: boolean;
}

interface Watched {
  members: Set<ChatClient>;
  /** The state of the room when it was last read. */
  version?: string;
  /** The time of the newest message read, and the messages that have that time. */
  cursor?: { ts: string; ids: string[] };
}

/** Finds each message once, in every room that one of the clients can read. All times are the server's. */
export class ChatWatcher {
  readonly #rooms = new Map<string, Watched>();
  readonly #updatedAt = new Map<ChatClient, number>();
  #beganAt = 0;

  constructor(private readonly clients: ChatClient[]) {}

  async begin(): Promise<void> {
    for (const room of await this.#listRooms()) {
      this.#watched(room).version = versionOf(room);
      this.#beganAt = Math.max(this.#beganAt, Date.parse(room.lm ?? room._updatedAt));
    }
  }

  /** Resolves with whether any room had changed. Calls must not overlap. */
  async look(onHeard: (heard: Heard) => void): Promise<boolean> {
    const changed = (await this.#listRooms()).filter((room) => this.#watched(room).version !== versionOf(room));
    const heard: Heard[] = [];
    for (const room of changed) {
      const watched = this.#watched(room);
      for (const message of await this.#unread(room, watched)) {
        heard.push({ room, message, members: watched.members, old: Date.parse(message.ts) <= this.#beganAt });
      }
      watched.version = versionOf(room);
    }
    // Someone may have been let in, and written to, since their rooms were listed.
    if (heard.length > 0) await Promise.all(this.clients.map((client) => this.#roomsOf(client)));
    for (const one of heard.sort((a, b) => a.message.ts.localeCompare(b.message.ts))) onHeard(one);
    return changed.length > 0;
  }

  async #listRooms(): Promise<ChatRoom[]> {
    const channels = this.clients[0]?.liveliestChannels().catch(noneIfRefused) ?? [];
    const joined = this.clients.map(async (client) => {
      const rooms = await this.#roomsOf(client);
      const times = rooms.map((room) => Date.parse(room._updatedAt));
      this.#updatedAt.set(client, Math.max(this.#updatedAt.get(client) ?? 0, ...times));
      return rooms;
    });
    const lists = await Promise.all([channels, ...joined]);
    const oldestFirst = lists.flat().sort((a, b) => a._updatedAt.localeCompare(b._updatedAt));
    return [...new Map(oldestFirst.map((room) => [room._id, room])).values()];
  }

  /** Those changed since the last listing. It notes the client as a member of each. */
  async #roomsOf(client: ChatClient): Promise<ChatRoom[]> {
    const since = this.#updatedAt.get(client);
    const rooms = await client.rooms(since ? new Date(since - OVERLAP_MS).toISOString() : undefined);
    for (const room of rooms) this.#watched(room).members.add(client);
    return rooms;
  }

  /** Oldest first. The first reading of a room includes some of its past. */
  async #unread(room: ChatRoom, watched: Watched): Promise<Message[]> {
    const { cursor } = watched;
    const found = [...new Map((await this.#read(room, watched)).map((one) => [one._id, one])).values()].reverse();
    const newest = found.at(-1)?.ts;
    if (newest) watched.cursor = { ts: newest, ids: found.filter(({ ts }) => ts === newest).map(({ _id }) => _id) };
    return found.filter(({ _id }) => !cursor?.ids.includes(_id));
  }

  async #read(room: ChatRoom, { members, cursor }: Watched): Promise<Message[]> {
    for (const reader of [...members, ...(room.t === "c" ? this.clients.slice(0, 1) : [])]) {
      try {
        const messages: Message[] = [];
        for (let page = 0; page < MOST_PAGES && messages.length === page * PAGE; page++) {
          if (Date.parse(messages.at(-1)?.ts ?? "") <= this.#beganAt) break;
          messages.push(...(await reader.history(room, cursor?.ts, page * PAGE)));
        }
        return messages;
      } catch (error) {
        noneIfRefused(error);
        members.delete(reader);
      }
    }
    return [];
  }

  #watched({ _id }: ChatRoom): Watched {
    const watched = this.#rooms.get(_id) ?? { members: new Set() };
    this.#rooms.set(_id, watched);
    return watched;
  }
}

function versionOf({ _updatedAt, lm, msgs }: ChatRoom): string {
  return `${_updatedAt} ${lm} ${msgs}`;
}

function noneIfRefused(error: unknown): [] {
  if (error instanceof Refused) return [];
  throw error;
}
