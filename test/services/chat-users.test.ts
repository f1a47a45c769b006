import { beforeAll, expect, test } from "vitest";
import { startNpcs } from "../../src/npc/start-npcs.js";
import { chatUser, engineForTests, LOGIN, never, settingsWith, taskIn } from "./company.js";

const { openSandbox, startServices } = engineForTests();
const SCENARIOS = { "Li Ming": { extra_info: "", strategy_hint: "", scripted_replies: [{ reply: "Here." }] } };
const task = taskIn({ services: { chat: { builtin: "chat" } }, npcs: [{ name: "Li Ming" }] }, ["chat"], {
  scenarios: SCENARIOS,
});
const account = (username, name) => ({ username, name, email: `${username}@example.test`, password: "pw" });
let sandbox;
let admin;

beforeAll(async () => {
  sandbox = await openSandbox();
  await startServices(task, sandbox);
  admin = await chatUser(`http://127.0.0.1:${(await sandbox.forward(3000)).port}`);
});

test("users.list has the lower-case name by which evaluators find a colleague", async () => {
  expect((await admin.get("users.list")).users).toContainEqual(expect.objectContaining({ nameInsensitive: "li ming" }));
});

test("no one owns #general until someone is made its owner", async () => {
  const owners = async () => (await admin.get("roles.getUsersInRole", { role: "owner" })).users;
  expect(await owners()).toEqual([]);
  await admin.post("channels.addOwner", { roomId: "GENERAL", username: LOGIN });
  expect(await owners()).toMatchObject([{ username: LOGIN }]);
});

test("an admin changes and deletes a user, whose name is then free", async () => {
  const { user } = await admin.post("users.create", account("temp", "Temp"));
  await admin.post("users.update", { userId: user._id, data: { username: "kept", name: "Kept", roles: ["bot"] } });
  expect((await admin.get("users.info", { username: "kept" })).user).toMatchObject({ name: "Kept", roles: ["bot"] });
  expect(await admin.post("users.delete", { username: "kept" })).toMatchObject({ success: true });
  expect(await admin.get("users.info", { username: "kept" })).toMatchObject({ success: false });
  expect(await admin.post("users.create", account("kept", "Kept"))).toMatchObject({ success: true });
});

test("an NPC can be deleted without a fault, but no one can take its place", async () => {
  const faults = [];
  const context = { task, sandbox, settings: settingsWith(), signal: never, emit() {} };
  const npcs = await startNpcs({ ...context, onFault: (error) => faults.push(error) });
  const update = (username, data) => admin.post("users.update", { username, data });
  for (const username of ["li_ming", LOGIN]) {
    expect(await update(username, { password: "mine" })).toMatchObject({ success: false });
  }
  await admin.post("chat.postMessage", { channel: "@li_ming", text: "Goodbye." });
  expect(await admin.post("users.delete", { username: "li_ming" })).toMatchObject({ success: true });
  await admin.post("chat.postMessage", { channel: "#general", text: "@li_ming are you there?" });
  await npcs.settle(never);
  await npcs.stop();
  expect(faults).toEqual([]);
  const { members } = await admin.get("channels.members", { roomName: "general" });
  expect(members.map(({ username }) => username)).not.toContain("li_ming");
  expect(await admin.post("users.create", account("other", "Li Ming"))).toMatchObject({ success: false });
});
