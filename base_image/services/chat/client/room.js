import { get, getAll, post } from "./api.js";
import { element, field, form, list } from "./elements.js";

const PAGE = 50;
const PREFIXES = { c: "channels", p: "groups", d: "im" };
const WEB_ADDRESS = /(https?:\/\/[^\s<>"]*[^\s<>".,;:!?)\]'])/;
const TIME = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** One conversation: its messages, its members and a box to write in. */
export class RoomView {
  /** By id: each message that is shown, and its element. */
  #shown = new Map();
  #log = element("div", { role: "log", "aria-label": "Messages" });
  #older = element("button", { type: "button", hidden: true, onclick: () => this.#loadOlder() }, "Load older messages");

  constructor(company, room) {
    this.room = room;
    this.title = company.titleOf(room);
    const notes = [room.topic, room.announcement].map((note) => note && element("p", {}, note));
    this.parts = [
      element("header", {}, element("h1", {}, this.title), notes, room.t !== "d" && this.#members()),
      element("div", { class: "scroller" }, element("div", {}, this.#older, this.#log)),
      this.#composer(),
    ];
  }

  /** Shows the newest messages, in place of any that were shown when it was called. */
  async load() {
    const stale = new Set(this.#shown.keys());
    for (const { _id } of await this.#loadPage({})) stale.delete(_id);
    for (const id of stale) this.remove(id);
  }

  show(message) {
    this.remove(message._id);
    const next = this.#inOrder().find((other) => other.message.ts > message.ts);
    const node = messageElement(message, this.#shown.get(message.tmid)?.message);
    this.#log.insertBefore(node, next?.node ?? null);
    this.#shown.set(message._id, { message, node });
  }

  remove(id) {
    this.#shown.get(id)?.node.remove();
    this.#shown.delete(id);
  }

  #inOrder() {
    return [...this.#shown.values()].sort((a, b) => Date.parse(a.message.ts) - Date.parse(b.message.ts));
  }

  #loadOlder() {
    return this.#loadPage({ latest: this.#inOrder()[0]?.message.ts ?? "" });
  }

  async #loadPage(query) {
    const { t, _id: roomId } = this.room;
    const { messages } = await get(`${PREFIXES[t]}.history`, { roomId, count: PAGE, ...query });
    for (const message of messages.toReversed()) this.show(message);
    this.#older.hidden = messages.length < PAGE;
    return messages;
  }

  #composer() {
    function onkeydown(event) {
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      event.target.form.requestSubmit();
    }
    const label = `Message ${this.title}`;
    const box = element("textarea", { name: "text", "aria-label": label, placeholder: label, onkeydown });
    return form({ class: "row composer" }, "Send", [box], async ({ text }) => {
      if (!text.trim()) return;
      // Emptied at once, so that a second Enter does not send it again.
      box.value = "";
      try {
        this.show((await post("chat.postMessage", { roomId: this.room._id, text })).message);
      } catch (error) {
        box.value ||= text;
        throw error;
      }
    });
  }

  #members() {
    const [prefix, roomId] = [PREFIXES[this.room.t], this.room._id];
    const names = element("div");
    async function refresh() {
      const members = await getAll(`${prefix}.members`, "members", { roomId });
      names.replaceChildren(list(members.map(({ name, username }) => `${name} (@${username})`)));
    }
    const fields = [field("Username", { name: "username", required: true, autocomplete: "off" })];
    const invite = form({ class: "row" }, "Add member", fields, async ({ username }) => {
      await post(`${prefix}.invite`, { roomId, username: username.trim().replace(/^@/, "") });
      invite.reset();
      await refresh();
    });
    const panel = element("section", { class: "members", "aria-label": "Members", hidden: true }, names, invite);
    async function onclick({ target }) {
      panel.hidden = !panel.hidden;
      target.ariaExpanded = !panel.hidden;
      if (!panel.hidden) await refresh();
    }
    const button = element("button", { type: "button", "aria-expanded": "false", onclick }, "Members");
    return element("div", { class: "menu" }, button, panel);
  }
}

function messageElement({ u, ts, msg, editedAt, tmid, attachments = [] }, parent) {
  const notes = [`@${u.username}`, TIME.format(new Date(ts)), editedAt && "edited", tmid && "in a thread"];
  const attached = attachments.map(({ title, title_link, text }) => [title, title_link, text].filter(Boolean));
  return element(
    "article",
    {},
    element("span", { class: "avatar", "aria-hidden": "true" }, [...u.name][0].toUpperCase()),
    element("div", {}, element("b", {}, u.name), " ", element("small", {}, notes.filter(Boolean).join(" · "))),
    parent && element("blockquote", {}, parent.msg.slice(0, 120)),
    element("p", {}, withLinks(msg)),
    attached.map((lines) => element("blockquote", {}, withLinks(lines.join("\n")))),
  );
}

/** Splitting by a pattern with a group leaves the matches at the odd places. */
function withLinks(text) {
  return text.split(WEB_ADDRESS).map((part, place) => (place % 2 ? element("a", { href: part }, part) : part));
}
