/** Whether a person is at a terminal that the full-screen UI can use. */
export function isInteractive({ ci }: { ci?: boolean }, env: NodeJS.ProcessEnv = process.env): boolean {
  const inCi = env.CI !== undefined && !["", "0", "false"].includes(env.CI.toLowerCase());
  return !ci && !inCi && env.TERM !== "dumb" && Boolean(process.stdin.isTTY && process.stdout.isTTY);
}
