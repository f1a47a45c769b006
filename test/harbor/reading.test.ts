import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { interpolate } from "../../src/formats/harbor/variables.js";
import { readTask } from "../../src/formats/load-tasks.js";
import { rewardsIn } from "../../src/grading/rewards.js";
import { testsIn } from "../../src/grading/test-reports.js";
import { folderWith } from "../support/folders.js";
import { harborFiles } from "../support/harbor.js";

const COMPOSE = "environment/docker-compose.yaml";
const read = (changes) => readTask(join(folderWith(harborFiles("t", changes)), "t"));
const places = ({ problems }) => problems.map(({ rule, file, line }) => `${rule} ${file.split("/t/")[1]}:${line}`);
const files = (given) =>
  Object.entries(given).map(([path, text]) => ({ path, kind: "file", content: Buffer.from(text) }));

test("a health check's retries may be text, as Compose allows", () => {
  const compose = 'services:\n  db: {image: db, healthcheck: {test: "true", retries: "30"}}\n';
  expect(read({ [COMPOSE]: compose }).container.sidecars[0].healthcheck.retries).toBe(30);
});

describe("task.toml", () => {
  test("is read with its old names, and the canary is cut from the instruction", () => {
    const task = read({
      "task.toml":
        'version = "1.0"\n[agent]\ntimeout_sec = "90"\nuser = 1000\n[environment]\nmemory = "1.5G"\ncpus = 0.5\nallow_internet = false\n',
      "instruction.md": "<!-- a CANARY line -->\n# canary too\n\n# Title\nA canary stays here.\n",
    });
    expect(task).toMatchObject({
      problems: [],
      instruction: "# Title\nA canary stays here.\n",
      settings: { maxTime: 90, user: "1000", memory: 1.5 * 2 ** 30, cpus: 0.5, gradeTimeout: 600 },
      container: { network: { setUp: "none", agent: "none", verifier: "none" } },
    });
  });

  test("gives each phase its own network, and network_mode wins over the old name", () => {
    const toml =
      '[agent]\nnetwork_mode = "allowlist"\nallowed_hosts = ["*.a.test"]\n[environment]\nallow_internet = false\nnetwork_mode = "public"\n';
    expect(read({ "task.toml": toml }).container.network).toEqual({
      setUp: "internet",
      agent: ["*.a.test"],
      verifier: "internet",
    });
  });

  test.each([
    ["a = \n", "invalid-task-toml task.toml:1"],
    ['[metadata]\nnote = """\n[agent]\n"""\n[agent]\ntimeout_sec = "soon"\n', "invalid-task-toml task.toml:6"],
    ["[verifier]\ntimeout = 3\n", "unknown-key task.toml:2"],
    ['[environment]\nos = "Windows"\n', "unsupported task.toml:2"],
    ['[environment.tpu]\ntype = "v4"\n', "unsupported task.toml:1"],
    ['[agent]\nallowed_hosts = ["a.test"]\n', "invalid-task-toml task.toml:2"],
    ['[agent]\nnetwork_mode = "allowlist"\nallowed_hosts = ["https://a.test"]\n', "invalid-task-toml task.toml:3"],
    ['artifacts = [{ source = "/a", destination = "../b" }]\n', "invalid-task-toml task.toml:1"],
    [
      '[[verifier.collect]]\ncommand = "a"\n[[verifier.collect]]\ncommand = "b"\nservice = "db"\n',
      "invalid-task-toml task.toml:3",
    ],
    ['[[steps]]\nname = "one"\n', "missing-file steps/one/instruction.md:1"],
  ])("%j is reported as %s", (toml, place) => {
    expect(places(read({ "task.toml": toml }))).toEqual([place]);
  });

  test("that names an image needs no environment folder", () => {
    expect(
      read({ "task.toml": '[environment]\ndocker_image = "a:1"\n', "environment/Dockerfile": null }),
    ).toMatchObject({ problems: [], recipe: { prebuilt: "a:1" } });
    expect(places(read({ "environment/Dockerfile": null, "tests/test.sh": null }))).toEqual([
      "missing-file environment/Dockerfile:1",
      "missing-file tests/test.sh:1",
    ]);
  });
});

describe("a Compose file", () => {
  test.each([
    ["privileged: true", "privileged asks for privileges"],
    ["cap_add: [NET_ADMIN]", "cap_add asks for privileges"],
    ["security_opt: [seccomp=unconfined]", "security_opt asks for privileges"],
    ["network_mode: host", "network_mode asks for a namespace"],
    ["pid: host", "pid asks for a namespace"],
    ["devices: [/dev/kvm]", "devices asks for a device"],
    ["volumes: [/var/run/docker.sock:/var/run/docker.sock]", "volumes[0] asks for the Docker socket"],
    ["volumes: [data:/a, ./here:/b]", 'volumes[1] asks for a mount of the host ("./here")'],
    ["volumes: [{type: bind, source: etc, target: /b}]", "volumes[0] asks for a mount of the host"],
    ['volumes: ["${NONE:-/etc}:/b"]', "volumes[0] asks for a mount of the host"],
    ["env_file: /etc/passwd", 'env_file names "/etc/passwd", which is outside the task'],
    ["build: ../..", 'build names "../..", which is outside the task'],
  ])("with %s is refused by name", (line, message) => {
    const { problems, valid } = read({ [COMPOSE]: `services:\n  db:\n    image: db\n    ${line}\n` });
    expect({ problems, valid }).toMatchObject({
      valid: false,
      problems: [{ rule: "host-access", line: 4, message: expect.stringContaining(`services.db.${message}`) }],
    });
  });

  test.each([
    ["volumes:\n  a: {driver_opts: {o: bind, device: /}}", "host-access"],
    ["include: [other.yaml]", "unsupported"],
    ["services:\n  db: {image: db, networks: [back]}", "unsupported"],
    ["services:\n  db: {image: db, depends_on: [db]}", "invalid-compose"],
    ["services:\n  db: {command: run}", "invalid-compose"],
  ])("%j is an error under %s", (text, rule) => {
    expect(read({ [COMPOSE]: text }).problems).toMatchObject([{ rule, severity: "error" }]);
  });

  test("reads task.toml's variables and its .env, and Harbor's own mounts of /logs are no fault", () => {
    const task = read({
      "task.toml": '[environment.env]\nMODE = "fast"\n',
      "environment/.env": "TAG=7 # the newest\n",
      [COMPOSE]:
        'x-own: &own {image: "db:${TAG}"}\nservices:\n  main:\n    volumes: ["${HOST_VERIFIER_LOGS_PATH}:${ENV_VERIFIER_LOGS_PATH}"]\n  db:\n    <<: *own\n    privileged: false\n    environment: ["A=${MODE}$$", HOME]\n',
    });
    expect(task).toMatchObject({
      problems: [],
      dependencies: ["db"],
      container: { volumes: [], sidecars: [{ recipe: { prebuilt: "db:7" } }] },
    });
    expect(task.container.sidecars[0].env).toEqual({ A: "fast$" });
  });

  test.each([
    ["$A ${A} $$A", "1 1 $$A"],
    ["${EMPTY:-x}${EMPTY-y}${NONE-z}", "xz"],
    ["${A:+set}${NONE:+set}${NONE:-${A}}", "set1"],
  ])("fills in %s as %s", (text, filled) => {
    expect(interpolate(text, (name) => ({ A: "1", EMPTY: "" })[name])).toBe(filled);
  });
});

test.each([
  [{ "reward.txt": " 0.5\n" }, { reward: 0.5 }],
  [
    { "reward.txt": "0", "reward.json": '{"speed": -2, "right": true}' },
    { speed: -2, right: 1 },
  ],
  [{}, "it wrote no reward"],
  ...["", "nan", "1e999", "0x10", "1\n1"].map((text) => [
    { "reward.txt": text },
    expect.stringContaining("not a number"),
  ]),
  ...["{}", "1", '{"a": "1"}', "{"].map((text) => [{ "reward.json": text }, expect.stringContaining("not a map")]),
])("the reward files %j give %j", (given, rewards) => {
  expect(rewardsIn(files(given))).toEqual(rewards);
});

test("tests are read from CTRF or else from JUnit, without those that were skipped", () => {
  const tests = [
    { name: "a", status: "passed" },
    { name: "b", status: "failed", message: "why" },
    { name: "c", status: "skipped" },
  ];
  const xml =
    '<testsuite><testcase name="a"/><testcase name="b"><error message="why"/></testcase><testcase name="c"><skipped/></testcase></testsuite>';
  const expected = [
    { title: "a", result: 1, total: 1, error: null },
    { title: "b", result: 0, total: 1, error: "why" },
  ];
  expect(testsIn(files({ "ctrf.json": JSON.stringify({ results: { tests } }), "j.xml": xml }))).toEqual(expected);
  expect(testsIn(files({ "other.json": "[]", "broken.xml": "<a><b></a>", "j.xml": xml }))).toEqual(expected);
});
