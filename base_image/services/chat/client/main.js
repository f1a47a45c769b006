import { get, logIn, loginToken, logOut } from "./api.js";
import { Company } from "./company.js";
import { element, field, form, list } from "./elements.js";
import { homeView } from "./home.js";
import { listen } from "./live.js";
import { RoomView } from "./room.js";

const NAME = "Company chat";
const ROOM_PATH = /^\/(channel|group|direct)\/([^/]+)/;

const sidebar = element("nav", { "aria-label": "Rooms" });
const main = element("main");
/** By room id: how many messages have come while another was open. */
const unread = new Map();
let company;
let view;
let watchDeletions;
let visits = 0;

function showLogin() {
  const fields = [
    field("Email or username", { name: "user", required: true, autocomplete: "username", autofocus: true }),
    field("Password", { name: "password", type: "password", required: true, autocomplete: "current-password" }),
  ];
  const login = form({ "aria-label": "Log in" }, "Login", fields, ({ user, password }) =>
    logIn(user, password).then(start),
  );
  document.title = `Login - ${NAME}`;
  document.body.replaceChildren(element("main", { class: "login" }, element("h1", {}, NAME), login));
  document.body.ariaBusy = null;
}

async function start() {
  company = new Company(await get("me"));
  watchDeletions = listen({ onReady: catchUp, onMessage, onDeleted: (id) => view?.remove?.(id) });
  addEventListener("popstate", showAddress);
  addEventListener("click", followLink);
  document.body.replaceChildren(sidebar, main);
  await showAddress();
}

function followLink(event) {
  const link = event.target.closest("a");
  if (link?.origin !== location.origin || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(link.href);
}

function go(address) {
  history.pushState(null, "", address);
  return showAddress();
}

async function showAddress() {
  const visit = ++visits;
  document.body.ariaBusy = "true";
  // Gone at once, so that nothing can be typed into the room that is being left.
  main.replaceChildren();
  const next = await viewOfAddress().catch(problemView);
  if (visit !== visits) return;
  view = next;
  unread.delete(view.room?._id);
  if (view.room) watchDeletions(view.room._id);
  await view.load?.().catch((error) => {
    if (visit === visits) view = problemView(error);
  });
  if (visit !== visits) return;
  document.title = `${view.title} - ${NAME}`;
  main.replaceChildren(...view.parts);
  main.querySelector("textarea")?.focus();
  showSidebar();
  document.body.ariaBusy = null;
}

async function viewOfAddress() {
  const [, kind, name] = ROOM_PATH.exec(location.pathname) ?? [];
  if (!kind) history.replaceState(null, "", "/home");
  await company.refresh();
  return kind ? new RoomView(company, await company.roomAt(kind, decodeURIComponent(name))) : homeView(company, go);
}

function problemView({ message }) {
  const title = "This room cannot be opened";
  return { title, parts: [element("header", {}, element("h1", {}, title)), element("p", { role: "alert" }, message)] };
}

function showSidebar() {
  const link = (href, isCurrent, ...text) => element("a", { href, "aria-current": isCurrent && "page" }, ...text);
  const roomLink = (room) => {
    const badge = unread.has(room._id) && element("span", { class: "badge" }, ` ${unread.get(room._id)} unread`);
    return link(company.pathOf(room), room._id === view?.room?._id, company.titleOf(room), badge);
  };
  const rooms = company.rooms.toSorted((a, b) => company.titleOf(a).localeCompare(company.titleOf(b)));
  const group = (title, kinds) => [
    element("h2", {}, title),
    list(rooms.filter(({ t }) => kinds.includes(t)).map(roomLink), { "aria-label": title }),
  ];
  const logout = element("button", { type: "button", onclick: logOut }, "Logout");
  sidebar.replaceChildren(
    element("strong", {}, NAME),
    link("/home", location.pathname === "/home", "Home"),
    ...group("Channels", "cp"),
    ...group("Direct messages", "d"),
    link("/home", false, "New direct message"),
    element("div", { class: "account" }, element("span", {}, `@${company.me.username}`), logout),
  );
}

async function onMessage(message, { roomParticipant }) {
  const { rid, u, editedAt } = message;
  const isOpen = rid === view?.room?._id;
  if (isOpen) view.show(message);
  if (!roomParticipant) return;
  const isUnread = !isOpen && !editedAt && u._id !== company.me._id;
  if (isUnread) unread.set(rid, (unread.get(rid) ?? 0) + 1);
  const isNewRoom = !company.rooms.some(({ _id }) => _id === rid);
  if (isNewRoom) await company.refresh();
  if (isUnread || isNewRoom) showSidebar();
}

async function catchUp() {
  await Promise.all([view?.load?.(), company.refresh()]);
  showSidebar();
}

if (loginToken()) await start();
else showLogin();
