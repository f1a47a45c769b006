/** The name that tasks give their services. It is a real domain too, so it is mapped whatever else is. */
const COMPANY_HOSTNAME = "the-agent-company.com";

/** Entries for a container's /etc/hosts that lead these names to its loopback. */
export function loopbackHosts(hostnames: string[] = []): string[] {
  const names = new Set([...hostnames, COMPANY_HOSTNAME]);
  return [...names].filter((name) => name !== "localhost").map((name) => `${name}:127.0.0.1`);
}
