import { beforeAll, expect, test } from "vitest";
import { sharedContainer } from "./container.js";

const { value, bash } = sharedContainer();

async function submit(script, options = "", env = {}) {
  const { returncode, stdout, stderr } = await value(
    `vars(run_submission(["bash", "-c", ${JSON.stringify(script)}], ${options}))`,
    env,
  );
  return { returncode, stdout, stderr };
}

const livingProcessesOfNobody = async () => (await bash("ps -u nobody -o stat=,args= | grep -v ^Z")).output;

beforeAll(() => bash("echo 42 > /utils/answer && chmod 700 /utils"));

test("a program gets its input and folder, and its outputs and exit code come back apart", async () => {
  expect(await submit("pwd; cat; echo oops >&2; exit 3", 'cwd="/etc", input="héllo"')).toEqual({
    returncode: 3,
    stdout: "/etc\nhéllo",
    stderr: "oops\n",
  });
});

test("it can read neither /utils nor the evaluator's environment, and can write only to its home", async () => {
  const script = "id -u; cat /utils/answer /proc/$PPID/environ; touch /workspace/x; touch ~/x && echo home";
  const { stdout, stderr } = await submit(script);
  expect(stdout).toBe("65534\nhome\n");
  expect(stderr.match(/Permission denied/g)).toHaveLength(3);
});

test("a setuid program in the workspace does not make it root", async () => {
  await bash("install -m 4755 /usr/bin/cat /workspace/root-cat");
  const plainly = await bash("setpriv --reuid=65534 ./root-cat /utils/answer");
  expect(plainly.output).toBe("42\n");
  expect(await submit("./root-cat /utils/answer")).toMatchObject({ returncode: 1, stdout: "" });
});

test("of the environment it keeps only what finds programs and libraries", async () => {
  const env = { LITELLM_API_KEY: "token", PYTHONPATH: "/utils:/opt/agent:/utils/x", LD_LIBRARY_PATH: "/opt/lib" };
  const lines = await value('run_submission(["env"]).stdout.splitlines()', env);
  const names = lines.map((line) => line.split("=")[0]).sort();
  expect(names).toEqual(["HOME", "LANG", "LD_LIBRARY_PATH", "PATH", "PYTHONPATH", "TMPDIR"]);
  expect(lines).toContain("PYTHONPATH=/opt/agent");
});

test("a program that overruns is stopped, and what it printed is kept", async () => {
  const run = await submit("trap '' TERM; echo started; sleep 1000", "timeout=2");
  expect(run).toMatchObject({ returncode: 124, stdout: "started\n" });
  await expect.poll(livingProcessesOfNobody, { timeout: 30_000 }).toBe("");
});

test("what it leaves behind is not waited for and is killed, even in another session", async () => {
  // Its standard error stays in the container: there may be more of it than a command's output can hold.
  const littering = 'run_submission(["bash", "-c", "setsid sleep 1000 & (yes >&2 &); echo done"], timeout=1000)';
  expect(await value(`(run := ${littering}).returncode, run.stdout`)).toEqual([0, "done\n"]);
  await expect.poll(livingProcessesOfNobody, { timeout: 30_000 }).toBe("");
});

test("a flood of output is cut to its first MiB, and unread input blocks nothing", async () => {
  const flood = 'run_submission(["head", "-c", "20M", "/dev/zero"], input="x" * 5_000_000)';
  expect(await value(`(run := ${flood}).returncode, len(run.stdout)`)).toEqual([0, 1024 * 1024]);
});

test("a missing program or folder is a failed run, not an exception", async () => {
  const codes = 'run_submission(["./absent"]).returncode, run_submission(["true"], cwd="/absent").returncode';
  expect(await value(codes)).toEqual([127, 125]);
});

test("a command given as one string is refused with the fix", async () => {
  await expect(value('run_submission("ls -l")')).rejects.toThrow(`takes a list, such as ["bash", "-c", 'ls -l']`);
});
