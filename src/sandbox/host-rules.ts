import { BlockList, isIP } from "node:net";

/** What a container may reach: all, nothing, or the hosts of a list. */
export type NetworkPolicy = "internet" | "none" | string[];

export const HOST_RULE_FORMS =
  "Give a name, *.suffix, an address or a range such as 10.0.0.0/8, with no scheme and no port.";

/** In lower case, and without a final dot or the brackets of an IPv6 address. */
export function plainHost(host: string): string {
  return host
    .trim()
    .toLowerCase()
    .replace(/\.$|^\[|\]$/g, "");
}

export function isHostRule(given: string): boolean {
  const [, address = "", bits] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(plainHost(given)) ?? [];
  if (isIP(address)) return Number(bits ?? 0) <= (isIP(address) === 4 ? 32 : 128);
  return bits === undefined && /^(\*\.)?[a-z\d_]([a-z\d_-]*[a-z\d])?(\.[a-z\d_]([a-z\d_-]*[a-z\d])?)*$/.test(address);
}

/** A name is matched by names alone, and an address by addresses and ranges. */
export function isAmongHosts(host: string, rules: string[]): boolean {
  return rules.map(plainHost).some((rule) => {
    const [address = "", bits] = rule.split("/");
    if (!isIP(address)) return rule.startsWith("*.") ? host.endsWith(rule.slice(1)) && !isIP(host) : host === rule;
    if (!isIP(host)) return false;
    const range = new BlockList();
    range.addSubnet(address, Number(bits ?? (isIP(address) === 4 ? 32 : 128)), familyOf(address));
    return range.check(host, familyOf(host));
  });
}

function familyOf(address: string): "ipv4" | "ipv6" {
  return isIP(address) === 4 ? "ipv4" : "ipv6";
}
