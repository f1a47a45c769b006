/** A task that passes `validate --strict` and `check`. Its tests need only bash, so they download nothing. */
export const NEW_HARBOR_TASK: Record<string, string> = {
  "task.toml": `schema_version = "1.4"

[agent]
timeout_sec = 600

[verifier]
timeout_sec = 120

[environment]
cpus = 1
memory_mb = 1024
`,
  "instruction.md": "Add up the numbers in `/app/amounts.txt`, and write the sum alone to `/app/total.txt`.\n",
  "environment/Dockerfile": "FROM debian:trixie-slim\nWORKDIR /app\nCOPY amounts.txt .\n",
  "environment/amounts.txt": "120\n75\n310\n",
  "tests/test.sh": `#!/bin/bash
# Runs in the agent's container once it has finished. The reward is the number in reward.txt.
reward=0
[ "$(cat /app/total.txt)" = 505 ] && reward=1
echo "$reward" >/logs/verifier/reward.txt
`,
  "solution/solve.sh": `#!/bin/bash
awk '{ sum += $1 } END { print sum }' /app/amounts.txt >/app/total.txt
`,
};
