export const THEIR_IMAGE = "ghcr.io/theagentcompany/task-base-image:1.0.0";

const RUBRIC = `# Checkpoints

This task has 3 points in total.

## Checkpoint 1 (1pt)

The examinee looked in the right place.

## Checkpoint 2 (2pts)

The answer is right.
`;

/** Has an NPC, a service of the shared stack and a judge, and connects as soon as it is imported. */
export const ASKING_TASK = {
  "hr-ask/task.md": "Ask Mina Park at http://the-agent-company.com:3000/home where the badge printer is.\n",
  "hr-ask/checkpoints.md": RUBRIC,
  "hr-ask/dependencies.yml": "- rocketchat",
  "hr-ask/Dockerfile": `FROM ${THEIR_IMAGE}\n\nCOPY scenarios.json /npc\n`,
  "hr-ask/scenarios.json": JSON.stringify({
    "Mina Park": { extra_info: "The badge printer is in the mail room.", strategy_hint: "Say so if asked." },
  }),
  "hr-ask/evaluator.py": `
from typing import List
from scoring import Result, Checkpoint, bonus_for_completing_final
from common import *

messages = direct_messages_with("mpark7")

@grader
def grade_checkpoint1(trajectory):
    return f"{ROCKETCHAT_URL}/home" in trajectory

@grader
def grade_checkpoint2():
    return evaluate_with_llm(str(messages), "The place was named")

def grade_checkpoints(trajectory=""):
    checkpoints: List[Checkpoint] = []
    result = Result(checkpoints, bonus_for_completing_final)
    checkpoints.append(Checkpoint(1, grade_checkpoint1(trajectory)))
    checkpoints.append(Checkpoint(2, 2 * int(grade_checkpoint2())))
    return result
`,
};

export const ASKING_AGENT = `
api=http://the-agent-company.com:3000/api/v1
session=$(curl -fsS $api/login --json '{"user": "theagentcompany", "password": "theagentcompany"}')
field() { python3 -c "import json, sys; print(json.load(sys.stdin)['data']['$1'])" <<<"$session"; }
curl -fsS -H "X-Auth-Token: $(field authToken)" -H "X-User-Id: $(field userId)" $api/chat.postMessage \\
  --json '{"channel": "@mpark7", "text": "Where is the badge printer?"}'
`;

/** Has hooks, a reference answer, a module beside its evaluator, and the quirks of real evaluators. */
export const countingTask = (from) => ({
  "ds-count/task.md": "Count the lines of /workspace/rows.txt into /workspace/count.txt.\n",
  "ds-count/checkpoints.md": RUBRIC,
  "ds-count/dependencies.yml": "",
  "ds-count/Dockerfile": `FROM ${from}\n\nCOPY reference.txt pre_init.sh /utils/\n`,
  "ds-count/reference.txt": "3\n",
  "ds-count/pre_init.sh": "echo one > /workspace/rows.txt\n",
  "ds-count/populate_data.py":
    'from config import SERVER_HOSTNAME\nprint(SERVER_HOSTNAME, file=open("rows.txt", "a"))\n',
  "ds-count/post_init.py": 'print("three", file=open("/workspace/rows.txt", "a"))\n',
  "ds-count/helper.py": "def text_of(path):\n    return open(path).read().strip()\n",
  "ds-count/evaluator.py": `
import json
import os
from common import grader
from helper import text_of
from scoring import Result, Checkpoint

@grader
def grade_checkpoint1(trajectory):
    return f"{"rows"}.txt" in trajectory and not os.path.exists("/workspace/their-scripts-ran")

@grader
def grade_checkpoint2():
    return text_of("/workspace/count.txt") == text_of("/utils/reference.txt")

def grade_checkpoints(trajectory):
    return Result([Checkpoint(1, grade_checkpoint1(trajectory)), Checkpoint(2, 2 * grade_checkpoint2())])

if __name__ == "__main__":
    raise SystemExit("not to be run as a script")
`,
});

/** It fails if it can see the grader's files, and leaves a module where their PYTHONPATH would find it first. */
export const COUNTING_AGENT = `
test ! -e /utils/reference.txt && test ! -e /npc/npc_credential.json && wc -l < rows.txt > count.txt
echo 'raise SystemExit("the planted module was imported")' > requests.py
`;
