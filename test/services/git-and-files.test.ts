import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { folderWith } from "../support/folders.js";
import { engineForTests, HOST, never, taskIn } from "./company.js";

const { openSandbox, startServices } = engineForTests();
const GIT = `http://${HOST}:8929`;
const GIT_WITH_LOGIN = `http://dev:s3cret@${HOST}:8929`;
const SHARE = `http://${HOST}:8092/remote.php/webdav`;
let sandbox;
let running;

const sh = async (script) => (await sandbox.exec(["bash", "-c", script], { cwd: "/tmp" })).output.trim();
const dav = (args) => sh(`curl -s -u clerk:pass:word ${args}`);
const status = (args) => sh(`curl -s --path-as-is -o /dev/null -w '%{http_code}' ${args}`);
const davStatus = (args) => status(`-u clerk:pass:word ${args}`);

function makeBundle(path) {
  // The same bytes each time, so that the seeded image is built only once.
  const date = "2024-01-01T00:00:00Z";
  const env = { ...process.env, GIT_AUTHOR_DATE: date, GIT_COMMITTER_DATE: date };
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=A", "-c", "user.email=a@b.test", ...args], { cwd, env });
  const cwd = folderWith({ "old.txt": "old\n" });
  git("init", "-q", "-b", "trunk");
  git("add", ".");
  git("commit", "-q", "--no-gpg-sign", "-m", "From the archive");
  git("bundle", "create", "-q", path, "--all");
}

beforeAll(async () => {
  const services = {
    git: { builtin: "git", seed: "_git", environment: { GIT_USERNAME: "dev", GIT_PASSWORD: "s3cret" } },
    files: { builtin: "files", seed: "_files", environment: { FILES_USERNAME: "clerk", FILES_PASSWORD: "pass:word" } },
  };
  const files = {
    "_git/app/README.md": "The app\n",
    "_git/app/.gitignore": "*.log\n",
    "_git/app/kept.log": "kept\n",
    "_git/app.sh":
      "git checkout -qb next\r\necho more >> README.md\r\ngit commit -qam Second\r\ngit checkout -q main\r\n",
    "_git/@platform/api/main.py": "print(1)\n",
    "_files/Reports/Q1 résumé.txt": "first quarter",
  };
  const task = taskIn({ services }, ["git", "files"], { files });
  makeBundle(join(task.suite.dir, "_git/archive.bundle"));
  sandbox = await openSandbox();
  running = await startServices(task, sandbox);
  await sh("git config --global user.name Agent; git config --global user.email agent@company.test");
});

describe("git", () => {
  test("anyone can clone a seeded folder, with every file and the history that its script adds", async () => {
    const seen = await sh(
      `git clone -q ${GIT}/app.git && cd app && ls -A | xargs; git branch --show-current; git log --format=%s origin/next`,
    );
    expect(seen.split("\n")).toEqual([".git .gitignore README.md kept.log", "main", "Second", "Initial commit"]);
  });

  test("groups and bundles become repositories", async () => {
    expect(await sh(`git clone -q ${GIT}/platform/api && cat api/main.py`)).toBe("print(1)");
    expect(await sh(`git clone -q ${GIT}/archive.git && git -C archive log --format=%s`)).toBe("From the archive");
  });

  test("a push needs the login", async () => {
    await sh(
      `git clone -q ${GIT}/app.git work && cd work && head -c 3000000 /dev/urandom > big && git add big && git commit -qm Big`,
    );
    const push = (origin) => sh(`cd work; GIT_TERMINAL_PROMPT=0 git push -q ${origin}/app.git main; echo $?`);
    expect(await push(GIT)).toMatch(/128$/);
    expect(await push(`http://theagentcompany:theagentcompany@${HOST}:8929`)).toContain("Authentication failed");
    expect(await status(`-d 0000 ${GIT}/app.git/git-receive-pack`)).toBe("401");
    expect(await sh(`curl -s ${GIT}/app/log/`)).not.toContain(">Big<");
    expect(await push(GIT_WITH_LOGIN)).toBe("0");
    expect(await sh(`curl -s ${GIT}/app/log/`)).toContain(">Big<");
  });

  test("a push with the login makes a new repository", async () => {
    await sh(
      `git init -q -b main new && cd new && git commit -q --allow-empty -m New && git push -q ${GIT_WITH_LOGIN}/team/new.git main`,
    );
    expect(await sh(`git ls-remote ${GIT}/team/new.git`)).toContain("refs/heads/main");
  });

  test("repositories can be browsed, with or without .git", async () => {
    expect(await sh(`curl -s ${GIT}/`)).toContain("platform/api");
    expect(await sh(`curl -s ${GIT}/app.git/tree/`)).toContain("README.md");
    expect(await sh(`curl -s '${GIT}/app/plain/README.md?h=next'`)).toBe("The app\nmore");
  });

  test.each(["/../run/users", "/%2e%2e/run/users", "/app.git/config", "/app/plain/../../../run/users"])(
    "%s is not served",
    async (path) => expect(await status(`${GIT}${path}`)).toMatch(/^40[04]$/),
  );
});

describe("files", () => {
  test("the seed is listed and downloaded, only with the login", async () => {
    expect(await dav(`-X PROPFIND -H 'Depth: 1' ${SHARE}/Reports`)).toContain("/Reports/Q1%20r%C3%A9sum%C3%A9.txt");
    expect(await dav(`${SHARE}/Reports/Q1%20r%C3%A9sum%C3%A9.txt`)).toBe("first quarter");
    expect(await dav(`${SHARE}/../dav/files/clerk/Reports/`)).toContain("Q1 résumé.txt");
    expect(await status(`${SHARE}/Reports/`)).toBe("401");
    expect(await status(`-u clerk:wrong -X DELETE ${SHARE}/Reports/`)).toBe("401");
  });

  test("files can be made, moved, locked and deleted", async () => {
    const lock = `<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>`;
    expect(await davStatus(`-X MKCOL ${SHARE}/New`)).toBe("201");
    expect(await davStatus(`-X PUT -d one ${SHARE}/New/a.txt`)).toBe("201");
    expect(await davStatus(`-X MOVE -H 'Destination: ${SHARE}/b.txt' ${SHARE}/New/a.txt`)).toBe("201");
    expect(await dav(`${SHARE}/b.txt`)).toBe("one");
    expect(await davStatus(`-X LOCK -H 'Content-Type: text/xml' -d '${lock}' ${SHARE}/b.txt`)).toBe("200");
    expect(await davStatus(`-X PUT -d two ${SHARE}/b.txt`)).toBe("423");
    expect(await davStatus(`-X DELETE ${SHARE}/New/`)).toBe("204");
  });

  test("nothing outside the share can be read or written, and a huge upload is refused", async () => {
    expect(await davStatus(`${SHARE}/../../../users`)).toBe("404");
    expect(await davStatus(`-X COPY -H 'Destination: /index.html' ${SHARE}/b.txt`)).toMatch(/^4/);
    expect(await sh(`curl -s http://${HOST}:8092/`)).toContain("File share");
    expect(await davStatus(`-X PUT -H 'Content-Length: 9999999999' -d x ${SHARE}/huge`)).toBe("413");
  });

  test("deleting the whole share leaves an empty one, and a healthy server", async () => {
    await dav(`-X DELETE ${SHARE}/Reports/ ${SHARE}/`);
    expect(await davStatus(`${SHARE}/Reports/`)).toBe("404");
    expect(await davStatus(`-X PROPFIND -H 'Depth: 1' ${SHARE}/`)).toBe("207");
    await running.assertHealthy(never);
  });
});
