/** Children that are strings become text, never markup. Those that are false or missing are left out. */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(name.slice("on".length), value);
    else if (value) made.setAttribute(name, value);
  }
  made.append(...children.flat().filter(Boolean));
  return made;
}

export const field = (label, attributes) => element("label", {}, label, element("input", attributes));

export const list = (items, attributes) =>
  element(
    "ul",
    attributes,
    items.map((item) => element("li", {}, item)),
  );

/** `act` gets the fields' values by name. What it throws is shown in the form. */
export function form(attributes, button, fields, act) {
  const problem = element("p", { role: "alert", hidden: true });
  async function onsubmit(event) {
    event.preventDefault();
    problem.hidden = true;
    try {
      await act(Object.fromEntries(new FormData(event.target)));
    } catch (error) {
      problem.textContent = error.message;
      problem.hidden = false;
    }
  }
  return element("form", { ...attributes, onsubmit }, fields, element("button", { type: "submit" }, button), problem);
}
