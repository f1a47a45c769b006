import { createHash } from "node:crypto";
import { markup } from "./markup.js";

/** The page's only script: it filters the grid, and opens two sessions at once. It reads text, and writes no HTML. */
export const SCRIPT = markup`
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const form = document.querySelector(".filters");
const chips = all(".grid .chip");
const sessionOf = (chip) => document.getElementById(chip.hash?.slice(1));
const texts = new Map();
const textOf = (chip) => {
  if (!texts.has(chip)) texts.set(chip, (sessionOf(chip) ?? chip.closest("tr")).textContent.toLowerCase());
  return texts.get(chip);
};

function filter() {
  const { search, agent, status, missed, disputed } = form.elements;
  const words = search.value.toLowerCase().split(" ").filter(Boolean);
  const fits = (chip) =>
    [agent, status].every(({ name, value }) => !value || chip.dataset[name] === value) &&
    (!missed.value || (chip.dataset.missed ?? "").split(" ").includes(missed.value)) &&
    (!disputed.checked || chip.dataset.disputed === "yes") &&
    words.every((word) => textOf(chip).includes(word));
  for (const chip of chips) chip.hidden = !fits(chip);
  for (const row of all(".grid tbody tr")) row.hidden = !row.querySelector(".chip:not([hidden])");
  form.querySelector("output").value = chips.filter((chip) => !chip.hidden).length + " of " + chips.length;
}

function offerOthers(session, shown) {
  const own = chips.find((chip) => chip.hash === "#" + session.id);
  const others = all("a[href]", own.closest("tr")).filter((chip) => chip !== own);
  const choice = session.querySelector("select");
  const options = others.map((chip) => new Option(chip.title + ", " + chip.textContent, chip.hash.slice(1)));
  choice.replaceChildren(new Option(shown.length > 1 ? "Show only this one" : "Compare with…", "x"), ...options);
  if (shown.length > 1) choice.prepend(new Option("Compare with…", "", true, true));
  choice.hidden = others.length === 0;
  choice.onchange = () => (location.hash = [session.id, choice.value].filter((id) => id !== "x").join("+"));
}

function show() {
  const shown = all(".session").length ? location.hash.slice(1).split("+").slice(0, 2) : [];
  const sessions = shown.map((id) => document.getElementById(id)).filter((one) => one?.matches(".session"));
  for (const session of all(".session.left, .session.right")) session.classList.remove("left", "right");
  if (sessions.length === 2) sessions.forEach((session, at) => session.classList.add(at ? "right" : "left"));
  for (const session of sessions) {
    offerOthers(session, sessions);
    for (const frame of all("iframe:not([src])", session)) frame.src = frame.dataset.page;
  }
}

form.hidden = false;
form.addEventListener("input", filter);
form.addEventListener("submit", (event) => event.preventDefault());
addEventListener("hashchange", show);
addEventListener("keydown", ({ key }) => key === "Escape" && location.hash.startsWith("#s") && (location.hash = "closed"));
filter();
show();
`;

/** For the page's policy, under which no other script can run. */
export const SCRIPT_HASH = `'sha256-${createHash("sha256").update(SCRIPT.text).digest("base64")}'`;
