import { describe, expect, test } from "vitest";
import { sharedContainer } from "./container.js";

const { python, value, bash } = sharedContainer();

describe("scoring", () => {
  const given = (numbers) => `bonus_for_completing_any_of_given_checkpoints([${numbers}])`;

  test.each([
    ["None", [1, 0, 3], 4],
    ["bonus_for_completing_final", [0, 0, 3], 7],
    ["bonus_for_completing_final", [2, 2, 2], 6],
    ["bonus_for_completing_all", [0, 1, 3], 7],
    ["bonus_for_completing_any", [1, 2, 0], 4],
    ["bonus_for_completing_any", [0, 1, 2], 3],
    [given([2, 3]), [0, 0, 3], 5],
    [given([2]), [0, 1, 3], 4],
    ['lambda all: {"total": 7, "result": min(each.result for each in all)}', [2, 1, 3], 1],
  ])("%s turns %j out of [2,2,3] into %i", async (strategy, results, result) => {
    const checkpoints = [2, 2, 3].map((total, at) => ({ total, result: results[at] }));
    const made = checkpoints.map((each) => `Checkpoint(${each.total}, ${each.result})`);
    expect(await value(`Result([${made}], ${strategy}).to_dict()`)).toEqual({
      checkpoints,
      final_score: { total: 7, result },
    });
  });

  test("a result keeps the list it was given, writes bools as numbers and can be read back", async () => {
    const [written, same] = await python(`
from scoring import *
checkpoints = []
graded = Result(checkpoints, bonus_for_completing_any)
checkpoints += [Checkpoint(1, False), Checkpoint(2, True)]
result = graded.to_dict(), Result.from_dict(graded.to_dict(), bonus_for_completing_any) == graded`);
    expect(written.checkpoints).toEqual([
      { total: 1, result: 0 },
      { total: 2, result: 1 },
    ]);
    expect(same).toBe(true);
  });

  test.each([
    ["Checkpoint(1, 2)", /ValueError.*0 <= result <= total/],
    ["Checkpoint(1, -1)", /ValueError.*0 <= result <= total/],
    ["Checkpoint(2, 0.5)", /TypeError.*result must be a whole number.*0\.5/],
    ["Checkpoint(1, None)", /TypeError.*not None/],
    ["Result([]).to_dict()", /has no checkpoints/],
    [`Result([Checkpoint(1, 1)], ${given([0])}).to_dict()`, /names checkpoint 0, but they count from 1 to 1/],
  ])("%s is refused", async (expression, message) => {
    await expect(value(expression)).rejects.toThrow(message);
  });
});

describe("common", () => {
  test("@grader turns an exception or None into False, and passes on anything else", async () => {
    const outcomes = "grader(lambda: 1 / 0)(), grader(lambda: None)(), grader(lambda a, b: a + b)(1, b=2)";
    expect(await value(`${outcomes}, grader(len).__name__`)).toEqual([false, false, 3, "len"]);
    expect(await value("grader(__import__('sys').exit)(0)")).toBe(false);
  });

  test("importing it loads no slow module", async () => {
    const loaded = await python("import sys, common, config, scoring\nresult = list(sys.modules)");
    const slow = ["requests", "http", "urllib", "json", "logging", "re", "subprocess", "typing", "dataclasses"];
    expect(loaded).toContain("common");
    expect(loaded.filter((name) => slow.includes(name))).toEqual([]);
  });

  test("a star import brings the modules and settings that evaluators count on", async () => {
    const used = await value(
      `[json.loads("[1]"), re.sub("a", "b", "a"), base64.b64encode(b"a").decode(), os.sep, ET.fromstring("<a/>").tag,
        issubclass(requests.RequestException, OSError), subprocess.PIPE, HTTPBasicAuth("u", "p").username,
        logging.getLogger().level, IMAGE_PNG, ROCKETCHAT_URL, OWNCLOUD_URL, GITLAB_BASEURL, PLANE_BASEURL]`,
      { SERVER_HOSTNAME: "corp.test" },
    );
    const addresses = [3000, 8092, 8929, 8091].map((port) => `http://corp.test:${port}`);
    expect(used).toEqual([[1], "b", "YQ==", "/", "a", true, -1, "u", 20, "image/png", ...addresses]);
  });

  test("a task's own config.py is re-exported and does not break the helpers", async () => {
    await bash("mkdir /tmp/own && echo 'TEAM = 7' > /tmp/own/config.py");
    expect(await value("TEAM, callable(GitRepository)", { PYTHONPATH: "/tmp/own:/utils" })).toEqual([7, true]);
  });
});
