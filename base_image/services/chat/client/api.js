// The keys under which Rocket.Chat's own client keeps a login.
const USER_ID = "Meteor.userId";
const TOKEN = "Meteor.loginToken";
const PAGE = 100;

export const loginToken = () => localStorage.getItem(TOKEN);

async function call(path, options) {
  const headers = { "X-User-Id": localStorage.getItem(USER_ID), "X-Auth-Token": loginToken() };
  const answer = await fetch(`/api/v1/${path}`, { headers, ...options });
  const body = await answer.json();
  if (answer.ok) return body;
  if (answer.status === 401 && path === "login") throw new Error("User not found or incorrect password");
  if (answer.status === 401) forgetLogin();
  throw new Error(body.error ?? body.message);
}

export const get = (name, query = {}) => call(`${name}?${new URLSearchParams(query)}`);
export const post = (name, body = {}) => call(name, { method: "POST", body: JSON.stringify(body) });

/** Every page of the list that the answers hold under `key`. */
export async function getAll(name, key, query = {}) {
  const items = [];
  for (;;) {
    const page = await get(name, { ...query, count: PAGE, offset: items.length });
    items.push(...page[key]);
    if (page.count === 0 || items.length >= page.total) return items;
  }
}

export async function logIn(user, password) {
  const { data } = await post("login", { user, password });
  localStorage.setItem(USER_ID, data.userId);
  localStorage.setItem(TOKEN, data.authToken);
}

export async function logOut() {
  await post("logout").finally(forgetLogin);
}

function forgetLogin() {
  localStorage.removeItem(USER_ID);
  localStorage.removeItem(TOKEN);
  location.reload();
}
