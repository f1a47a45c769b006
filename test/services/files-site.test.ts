import { randomBytes } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { engineForTests, taskIn } from "./company.js";

const { openSandbox, startServices } = engineForTests();
const APP = "/index.php/apps/files";
const DAV = "/remote.php/webdav";
const SHARES = "/ocs/v1.php/apps/files_sharing/api/v1/shares";
const BASIC = { Authorization: `Basic ${btoa("clerk:pass:word")}` };
let origin;
let session;

const visit = (path, options = {}) => fetch(new URL(path, origin), { redirect: "manual", ...options });
const textAt = async (path, headers = {}) => (await visit(path, { headers })).text();
const logIn = (password, query = "") =>
  visit(`/index.php/login${query}`, { method: "POST", body: new URLSearchParams({ user: "clerk", password }) });
const cookieOf = (answer) => ({ Cookie: answer.headers.get("Set-Cookie").split(";")[0] });
const dav = (method, path, headers = {}, body = undefined) =>
  visit(DAV + path, { method, headers: { ...BASIC, ...headers }, body });

/** Sends one of the pages' forms. */
function act(action, path, fields = {}, headers = session) {
  const body = fields instanceof FormData ? fields : new URLSearchParams(fields);
  return visit(`${APP}/${action}?${new URLSearchParams({ path })}`, { method: "POST", headers, body });
}

function upload(folder, files) {
  const form = new FormData();
  for (const [name, content] of Object.entries(files)) form.append("files", new Blob([content]), name);
  return act("upload", folder, form);
}

async function ocs(method, path, fields = {}) {
  const given = new URLSearchParams(fields);
  const [query, body] = method === "GET" ? [`&${given}`] : ["", given];
  return (await (await visit(`${SHARES}${path}?format=json${query}`, { method, headers: BASIC, body })).json()).ocs;
}
const share = async (path) => (await ocs("POST", "", { shareType: 3, path })).data;

beforeAll(async () => {
  const environment = { FILES_USERNAME: "clerk", FILES_PASSWORD: "pass:word" };
  const files = {
    "_files/Reports/Q1 résumé.txt": "first quarter",
    "_files/Reports/Old/2019.txt": "long ago",
    "_files/private.txt": "not shared",
  };
  const sandbox = await openSandbox();
  await startServices(
    taskIn({ services: { files: { builtin: "files", seed: "_files", environment } } }, ["files"], { files }),
    sandbox,
  );
  origin = `http://127.0.0.1:${(await sandbox.forward(8092)).port}`;
  session = cookieOf(await logIn("pass:word"));
});

describe("logging in", () => {
  test("a browser is led to the form, and from there to the page that it asked for", async () => {
    expect((await visit("/", { headers: { Accept: "text/html" } })).headers.get("Location")).toBe("/index.php/login");
    const login = (await visit(`${APP}/?dir=/Reports`)).headers.get("Location");
    expect(await textAt(login)).toMatch(/<label>Username or email<input.*<label>Password<input.*<button>Login</s);
    const answer = await logIn("pass:word", new URL(login, origin).search);
    expect(await textAt(answer.headers.get("Location"), cookieOf(answer))).toContain("Q1 résumé.txt");
    expect((await logIn("pass:word", "?redirect_url=//elsewhere.test/")).headers.get("Location")).toBe(`${APP}/`);
  });

  test("nothing is read or changed with a wrong password, after logging out, or from another site", async () => {
    expect((await logIn("wrong")).headers.has("Set-Cookie")).toBe(false);
    const former = cookieOf(await logIn("pass:word"));
    await visit("/index.php/logout", { method: "POST", headers: former });
    for (const headers of [{}, former, { Cookie: "files_session=.." }]) {
      expect(await textAt(`${APP}/ajax/download.php?dir=/&files=private.txt`, headers)).toBe("");
      expect((await act("delete", "/private.txt", {}, headers)).headers.get("Location")).toBe("/index.php/login");
    }
    expect((await act("delete", "/private.txt", {}, { ...session, Origin: "http://127.0.0.1:1" })).status).toBe(403);
    expect((await visit(`${DAV}/private.txt`, { method: "DELETE" })).status).toBe(401);
    expect((await visit(SHARES)).status).toBe(401);
    expect((await dav("GET", "/private.txt")).status).toBe(200);
  });
});

describe("the pages", () => {
  test("files are uploaded, moved, downloaded and deleted, and WebDAV sees the same", async () => {
    const content = Buffer.concat([Buffer.from("\r\n--\r\n\r\n"), randomBytes(3_000_000)]);
    await act("folder", "/", { name: "100% new" });
    await upload("/", { "data.bin": content, "empty.txt": "" });
    await act("move", "/data.bin", { folder: "100% new", name: "a+b #1.bin" });
    const download = await visit(`${APP}/ajax/download.php?dir=/100%25+new&files=a%2Bb+%231.bin`, { headers: session });
    expect(Buffer.from(await download.arrayBuffer()).equals(content)).toBe(true);
    expect((await dav("HEAD", "/100%25%20new/a+b%20%231.bin")).status).toBe(200);
    expect((await dav("HEAD", "/empty.txt")).headers.get("Content-Length")).toBe("0");
    await act("delete", "/100% new");
    expect(await textAt(`${APP}/`, session)).not.toMatch(/100% new|data\.bin/);
  });

  test.each([
    ["move", "/private.txt", { folder: "/Reports", name: "Old" }, "exists already"],
    ["move", "/private.txt", { folder: "/Nowhere" }, "There is no folder"],
    ["move", "/private.txt", { folder: "/.." }, "cannot be the name"],
    ["move", "/Reports", { folder: "/Reports/Old" }, "into itself"],
    ["folder", "/", { name: "a/b" }, "hold a slash"],
    ["upload", "/", {}, "Choose a file"],
    ["delete", "/", {}, "cannot be deleted"],
    ["share", "/../../../users", {}, "cannot be the name"],
  ])("%s of %s with %j is refused, and the page says why", async (action, path, fields, reason) => {
    expect(await (await act(action, path, fields)).text()).toMatch(new RegExp(`role="alert">[^<]*${reason}`));
  });

  test("a WebDAV lock holds for them too", async () => {
    const lock = `<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>`;
    await upload("/", { "locked.txt": "one" });
    const token = (await dav("LOCK", "/locked.txt", { "Content-Type": "text/xml" }, lock)).headers.get("Lock-Token");
    expect((await upload("/", { "locked.txt": "two" })).status).toBe(423);
    expect((await dav("DELETE", "/locked.txt")).status).toBe(423);
    expect((await dav("DELETE", "/locked.txt", { If: `(${token})` })).status).toBe(204);
  });

  test("names and contents stay text, and an uploaded page never runs as the site", async () => {
    const name = '"><img src=x>.html';
    await upload("/", { [name]: "<script>alert(1)</script>" });
    const { url } = await share(name);
    for (const path of [`${APP}/`, `${APP}/details?path=${encodeURIComponent(name)}`, url]) {
      const page = await textAt(path, session);
      expect(page).toContain("&quot;&gt;&lt;img src=x&gt;.html");
      expect(page).not.toMatch(/<img|<script/);
    }
    expect((await visit(`${url}/download`)).headers.get("Content-Disposition")).toMatch(/^attachment/);
    const direct = await dav("GET", `/${encodeURIComponent(name)}`);
    expect(direct.headers.get("Content-Security-Policy")).toBe("sandbox allow-downloads");
    await upload("/", { "site.cgi": "print('Status: 500')" });
    expect(await (await dav("GET", "/site.cgi")).text()).toBe("print('Status: 500')");
  });
});

describe("public links", () => {
  test("one made on a page is listed by the API, needs no login, and ends when it is removed", async () => {
    const path = "/Reports/Q1 résumé.txt";
    const page = await textAt((await act("share", path)).headers.get("Location"), session);
    const { meta, data } = await ocs("GET", "", { path });
    expect([meta.statuscode, data]).toMatchObject([100, [{ share_type: 3, path, item_type: "file" }]]);
    const [{ id, url, token }] = data;
    expect(url).toBe(`${origin}/index.php/s/${token}`);
    expect(page).toContain(url);
    expect(await textAt(`${SHARES}/${id}`, BASIC)).toContain(`<url>${url}</url>`);
    expect(await textAt(`${url}/download`)).toBe("first quarter");
    await ocs("DELETE", `/${id}`);
    expect((await visit(`${url}/download`)).status).toBe(404);
  });

  test("a folder's link shows and downloads what is in it, and nothing above", async () => {
    const { url } = await share("/Reports");
    expect(await textAt(`${url}?path=/Old`)).toContain("2019.txt");
    expect(await textAt(`${url}/download?path=/Old&files=2019.txt`)).toBe("long ago");
    expect(await textAt(`${url}/download`)).toMatch(/^PK.*Reports\/Old\/2019\.txt/s);
    for (const query of ["path=/..&files=private.txt", "path=../private.txt", "files=/private.txt"])
      expect(await textAt(`${url}/download?${query}`)).toContain('role="alert"');
  });

  test("a link follows its file through changes and moves, and does not pass to a new file of that name", async () => {
    await dav("MKCOL", "/Drafts");
    await dav("PUT", "/Drafts/plan.txt", {}, "one");
    const { url } = await share("/Drafts/plan.txt");
    await dav("PUT", "/Drafts/plan.txt", {}, "two");
    await dav("MOVE", "/Drafts/", { Destination: `${origin}${DAV}/Final%20%C3%A9/` });
    await act("move", "/Final é/plan.txt", { folder: "/" });
    expect(await textAt(`${url}/download`)).toBe("two");
    await visit("/remote.php/dav/files/clerk/plan.txt", { method: "DELETE", headers: BASIC });
    await dav("PUT", "/plan.txt", {}, "three");
    expect((await visit(`${url}/download`)).status).toBe(404);
  });

  test("links that are made at the same time are all kept, and can be named and dated", async () => {
    await dav("PUT", "/popular.txt", {}, "x");
    const made = await Promise.all(Array.from({ length: 6 }, () => share("/popular.txt")));
    expect(new Set((await ocs("GET", "", { path: "/popular.txt" })).data.map(({ id }) => id)).size).toBe(6);
    const { data } = await ocs("PUT", `/${made[0].id}`, { name: "Agency", expireDate: "2999-01-31" });
    expect(data).toMatchObject({ name: "Agency", expiration: "2999-01-31 00:00:00", token: made[0].token });
  });

  test.each([
    [{ path: "/missing.txt" }, 404],
    [{ path: "/" }, 403],
    [{ shareType: 0, shareWith: "ana" }, 400],
    [{ password: "secret" }, 400],
    [{ permissions: 15 }, 403],
    [{ expireDate: "2001-01-01" }, 400],
  ])("the API refuses %j, and makes no link", async (fields, statuscode) => {
    const { meta } = await ocs("POST", "", { shareType: 3, path: "/private.txt", ...fields });
    expect(meta).toMatchObject({ status: "failure", statuscode });
    expect((await ocs("GET", "", { path: "/private.txt" })).data).toEqual([]);
  });
});
