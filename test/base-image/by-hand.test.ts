import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { evaluatorOf, folderWith, taskFiles } from "../support/folders.js";
import { HOSTNAME, sharedContainer } from "./container.js";

const HOOKS = ["pre_init.sh", "pre_init.py", "populate_data.py", "post_init.sh", "post_init.py"];
const noteOf = (hook) =>
  hook.endsWith(".sh") ? `echo ${hook} >> order\n` : `import common\nprint("${hook}", file=open("order", "a"))\n`;

const files = taskFiles("task", {
  ...Object.fromEntries(HOOKS.map((hook) => [hook, noteOf(hook)])),
  "post_init.sh": "\ufeffecho post_init.sh >> order\r\n",
  "dependencies.yml": "- chat\n",
  "evaluator.py": evaluatorOf('return "the wiki" in trajectory'),
});

// As `docker build` would: with the evaluator.
const { bash, value } = sharedContainer({
  image: (images) => images.build({ name: "by-hand", dir: join(folderWith(files), "task") }),
});

describe("a task image, used with another framework", { shuffle: false }, () => {
  // Proctor maps it in every container, and another framework would not.
  beforeAll(() => bash(`hosts=$(grep -vF ${HOSTNAME} /etc/hosts); echo "$hosts" > /etc/hosts`));

  test("has its instruction and hooks, and neither rubric, solution nor Proctor's own parts", async () => {
    const listed = async (folder) => (await bash(`ls -A ${folder}`)).output.split("\n").filter(Boolean).sort();
    const ours = ["__pycache__", "common.py", "config.py", "eval.py", "init.sh", "proctor_helpers", "scoring.py"];
    expect(await listed("/utils")).toEqual([...ours, ...HOOKS, "dependencies.yml", "evaluator.py"].sort());
    expect(await listed("/instruction")).toEqual(["task.md"]);
    expect(await listed("/npc")).toEqual([]);
  });

  test.each(["create_rocketchat_client()", 'list_owncloud_directory("")', 'GitRepository("a")'])(
    "%s does not look up the company's public domain before init.sh has mapped it",
    async (call) => {
      await expect(value(call)).rejects.toThrow(`${HOSTNAME} is not in /etc/hosts. Run bash /utils/init.sh`);
    },
  );

  test("init.sh maps the hostname, says what it leaves out and runs the hooks in order in /workspace", async () => {
    const { exitCode, output } = await bash("cd / && bash /utils/init.sh", { SERVER_HOSTNAME: "127.0.0.7" });
    expect(output).toContain("only Proctor starts or resets them");
    expect(exitCode).toBe(0);
    expect((await bash("cat order")).output).toBe(`${HOOKS.join("\n")}\n`);
    expect((await bash(`grep ${HOSTNAME} /etc/hosts`)).output).toBe(`127.0.0.7 ${HOSTNAME}\n`);
  });

  test("init.sh stops at the first hook that fails, with its exit code", async () => {
    const { exitCode, output } = await bash("rm order; echo 'exit(7)' > /utils/pre_init.py; bash /utils/init.sh");
    expect(output).toContain("pre_init.py failed with exit code 7");
    expect(exitCode).toBe(7);
    expect((await bash("cat order")).output).toBe("pre_init.sh\n");
  });

  test("eval.py grades with a trajectory or without, and closes /utils to submissions", async () => {
    const grade = async (flags) => {
      const { output } = await bash(`cd /tmp; python_default /utils/eval.py ${flags} >/dev/null && cat out/r.json`);
      return JSON.parse(output);
    };
    await bash("printf 'read the wiki \\xff' > /tmp/steps");
    expect(await grade("--trajectory_path steps --result_path out/r.json")).toEqual({
      checkpoints: [{ total: 1, result: 1 }],
      final_score: { total: 1, result: 1 },
    });
    await bash("echo 'read the wiki' | iconv -t UTF-16 > /tmp/steps");
    expect((await grade("--trajectory_path steps --result_path out/r.json")).final_score.result).toBe(1);
    expect((await grade("--result_path out/r.json")).final_score.result).toBe(0);
    expect(await value('run_submission(["cat", "/utils/evaluator.py"]).stdout')).toBe("");
  });

  test.each([
    ["a missing trajectory", "true", "--trajectory_path absent", /cannot read the trajectory absent/],
    ["a result that cannot be written", "true", "--result_path /etc/hostname/r", /cannot write .*"final_score"/],
    ["a wrong return value", "echo 'grade_checkpoints = len' > /utils/evaluator.py", "", /Result, not int/],
    ["no grade_checkpoints", "echo pass > /utils/evaluator.py", "", /must define grade_checkpoints/],
    ["an empty evaluator", ": > /utils/evaluator.py", "", /docker cp TASK\/evaluator.py/],
  ])("eval.py explains %s without a trace", async (_, before, flags, message) => {
    const { exitCode, output } = await bash(`${before}; python_default /utils/eval.py ${flags}`);
    expect(output).toMatch(message);
    expect(output).not.toContain("Traceback");
    expect(exitCode).toBe(1);
  });
});
