import { post } from "./api.js";
import { element, field, form, list } from "./elements.js";

const section = (title, ...content) =>
  element("section", { "aria-label": title }, element("h2", {}, title), ...content);

const card = (href, name, note) => [element("a", { href }, name), note && element("small", {}, note)];

/** The directory of people and channels. `go` opens an address. */
export function homeView(company, go) {
  const people = company.users
    .filter(({ _id }) => _id !== company.me._id)
    .map(({ username, name }) => card(`/direct/${encodeURIComponent(username)}`, name, `@${username}`));
  const channels = company.channels.map((room) => card(company.pathOf(room), company.titleOf(room), room.topic));
  const fields = [
    field("Channel name", { name: "name", required: true, autocomplete: "off" }),
    field("Private", { name: "isPrivate", type: "checkbox" }),
  ];
  const create = form({ class: "row" }, "Create channel", fields, async ({ name, isPrivate }) => {
    const { channel, group } = await post(isPrivate ? "groups.create" : "channels.create", { name });
    await go(company.pathOf(channel ?? group));
  });
  const content = element(
    "div",
    { class: "home" },
    section("Start a direct message", list(people, { class: "cards" })),
    section("Public channels", list(channels, { class: "cards" })),
    section("New channel", create),
  );
  return { title: "Home", parts: [element("header", {}, element("h1", {}, "Home")), content] };
}
