import { get, getAll, post } from "./api.js";

/** The people and rooms that the user can see, and each room's name and address. */
export class Company {
  users = [];
  /** Those that the user is in. */
  rooms = [];
  /** Every public one. */
  channels = [];

  constructor(me) {
    this.me = me;
  }

  async refresh() {
    const lists = [getAll("users.list", "users"), getAll("channels.list", "channels"), get("rooms.get")];
    [this.users, this.channels, { update: this.rooms }] = await Promise.all(lists);
  }

  /** The room at an address such as /channel/general. Asking for a person begins a conversation with them. */
  async roomAt(kind, name) {
    if (kind !== "direct") return (await get("rooms.info", { roomName: name })).room;
    const known = this.rooms.find((room) => room.t === "d" && (room._id === name || this.#handleOf(room) === name));
    if (known) return known;
    const { room } = await post("im.create", { username: name });
    if (!this.rooms.some(({ _id }) => _id === room._id)) this.rooms.push(room);
    return room;
  }

  titleOf(room) {
    if (room.t !== "d") return `#${room.name}`;
    const nameOf = (username) => this.users.find((user) => user.username === username)?.name ?? username;
    return this.#othersIn(room).map(nameOf).join(", ");
  }

  pathOf(room) {
    if (room.t === "d") return `/direct/${encodeURIComponent(this.#handleOf(room))}`;
    return `/${room.t === "c" ? "channel" : "group"}/${encodeURIComponent(room.name)}`;
  }

  #othersIn({ usernames }) {
    const others = usernames.filter((username) => username !== this.me.username);
    return others.length > 0 ? others : usernames;
  }

  #handleOf(room) {
    return room.usernames.length === 2 ? this.#othersIn(room)[0] : room._id;
  }
}
