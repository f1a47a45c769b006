/** The exit code with which the supervisor's scripts show that bash ran them to their end. */
export const SHELL_WORKS = 42;

/** Reads a directory and variables, each ended by a NUL. */
export function shellStateIn(report: string): { cwd?: string; variables: Record<string, string> } {
  const [cwd, ...settings] = report.split("\0").slice(0, -1);
  const pairs = settings.map((setting) => /^(\w+)=(.*)$/s.exec(setting)?.slice(1));
  return { cwd, variables: Object.fromEntries(pairs.filter((pair) => pair !== undefined)) };
}
