export const DEBIAN = "FROM debian:trixie-slim\n";

/** A test script whose reward is whether this shell condition holds. */
export function testOf(condition) {
  return `#!/bin/bash\nif ${condition}; then echo 1; else echo 0; fi > /logs/verifier/reward.txt\n`;
}

/** The files of a small valid task in Harbor's format. */
export function harborFiles(name, changes = {}) {
  const files = {
    "task.toml": "",
    "instruction.md": "Write the word done to /app/answer.txt.\n",
    "environment/Dockerfile": `${DEBIAN}WORKDIR /app\n`,
    "tests/test.sh": testOf("grep -q done /app/answer.txt"),
    "solution/solve.sh": "#!/bin/bash\necho done > answer.txt\n",
    ...changes,
  };
  return Object.fromEntries(Object.entries(files).map(([path, content]) => [`${name}/${path}`, content]));
}
