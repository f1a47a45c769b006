import { codeOf } from "../core/errors.js";
import { diskFull, Wrecked } from "../sandbox/faults.js";
import { listen, relayTo } from "../sandbox/tunnel.js";
import type { SupervisedSandbox } from "../sandbox/types.js";

const SCAN_MS = 300_000;

export interface CopyRules {
  hostnames: string[];
  trusted: string[];
  limit: number;
  /** Leaves out all that the agent did. */
  onlyInit?: boolean;
  signal: AbortSignal;
}

/**
 * Carries what init and the agent changed into a fresh container of the same image, as data that the receiving
 * supervisor does not trust. Resolves with the tampering that it refused. See base_image/supervisor/policy.py.
 */
export async function copyForGrading(
  from: SupervisedSandbox,
  to: SupervisedSandbox,
  rules: CopyRules,
): Promise<string[]> {
  const { hostnames, trusted, limit } = rules;
  const scan = async <Value>(name: string, args: object): Promise<Value> => {
    const found = await asTheAgentLeftIt(
      from.call<Value & { tooLarge: boolean }>(name, { ...args, limit }, { dueMs: SCAN_MS }),
    );
    if (found.tooLarge)
      throw new Wrecked(`the agent left more than ${Math.round(limit / 2 ** 20)} MiB of files (--changes-limit)`);
    await carry(from, to, rules);
    return found;
  };
  await to.call("receiver.start", { trusted }, { dueMs: SCAN_MS });
  let redirectedHosts: boolean;
  try {
    ({ redirectedHosts } = await scan<{ redirectedHosts: boolean }>("changes.scan", { hostnames }));
    const { paths } = await to.call<{ paths: string[] }>("receiver.missing");
    if (paths.length > 0) await scan("changes.scan_whole", { paths });
  } finally {
    await from.call("changes.resume", {}, { dueMs: 0 }).catch(() => {});
  }
  const found = await to.call<{ tampering: string[]; moreTampering: number; sockets: string[] }>(
    "receiver.finish",
    {},
    { dueMs: SCAN_MS },
  );
  // The agent's servers stay where they are. The network is shared, and their Unix sockets are bridged.
  await Promise.allSettled(
    found.sockets.map((path) => listen(to, path, (connection) => relayTo(from, path, connection))),
  );
  return [
    ...found.tampering,
    ...(found.moreTampering > 0 ? [`and ${found.moreTampering} more`] : []),
    ...(redirectedHosts ? ["changed the services' address in /etc/hosts"] : []),
  ];
}

/** One batch is read while the last is written. */
async function carry(
  from: SupervisedSandbox,
  to: SupervisedSandbox,
  { onlyInit = false, signal }: CopyRules,
): Promise<void> {
  const read = (): Promise<{ payload: Buffer; done: boolean }> =>
    asTheAgentLeftIt(from.call<{ done: boolean }>("changes.read", {}, { dueMs: SCAN_MS }));
  const write = (payload: Buffer): Promise<unknown> =>
    to.call("receiver.apply", { only_init: onlyInit }, { payload, dueMs: SCAN_MS }).catch((error) => {
      throw codeOf(error) === "ENOSPC" || codeOf(error) === "EDQUOT" ? diskFull() : error;
    });
  let batch = await read();
  while (!batch.done) {
    signal.throwIfAborted();
    [batch] = await Promise.all([read(), write(batch.payload)]);
  }
  await write(batch.payload);
}

/** A supervisor that answers with an error, after the agent has had its container, was ruined by it. */
function asTheAgentLeftIt<T>(reply: Promise<T>): Promise<T> {
  return reply.catch((error) => {
    throw codeOf(error) === undefined ? error : new Wrecked(`its files could not be read ${error.message}`);
  });
}
