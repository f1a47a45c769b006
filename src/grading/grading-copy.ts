import { codeOf } from "../core/errors.js";
import type { NotCopied } from "../core/score.js";
import { diskFull, Wrecked } from "../sandbox/faults.js";
import { acceptFrom, relayTo } from "../sandbox/tunnel.js";
import type { Reply, SupervisedSandbox } from "../sandbox/types.js";

const SCAN_MS = 300_000;
const PROCESSES_NAMED = 5;

export interface CopyRules {
  hostnames: string[];
  /** In bytes. */
  limit: number;
  /** The variables of the agent's shell. */
  variables: Record<string, string>;
  /** The verifier's source, to tell which of those it asks for. */
  source: string;
  signal: AbortSignal;
}

/** What of the agent's work is not in the copy. */
export interface Omissions {
  tampering: string[];
  notCopied: NotCopied[];
}

/** Readies a fresh container to become a copy. With `onlyInit` it will leave out all that the agent did. */
export async function prepareCopy(
  to: SupervisedSandbox,
  { hidden, trusted, onlyInit }: { hidden: string[]; trusted: string[]; onlyInit: boolean },
): Promise<void> {
  await to.call("receiver.start", { hidden, trusted, only_init: onlyInit }, { dueMs: SCAN_MS });
}

/**
 * Carries what init and the agent changed into a fresh container of the same image, as data that the receiving
 * supervisor does not trust. It sees the whole list of changes before it makes any: base_image/supervisor/plan.py.
 */
export async function copyForGrading(
  from: SupervisedSandbox,
  to: SupervisedSandbox,
  rules: CopyRules,
): Promise<Omissions> {
  const { hostnames, limit, variables, source, signal } = rules;
  const ask = <Value>(name: string, args = {}, payload?: Buffer): Promise<Reply<Value>> =>
    from.call<Value>(name, args, { payload, dueMs: SCAN_MS }).catch((error) => {
      // A supervisor that answers with an error, after the agent has had its container, was ruined by it.
      throw codeOf(error) === undefined ? error : new Wrecked(`its files could not be read ${error.message}`);
    });
  const tell = <Value>(name: string, args = {}, payload?: Buffer): Promise<Reply<Value>> =>
    to.call<Value>(name, args, { payload, dueMs: SCAN_MS }).catch((error) => {
      throw codeOf(error) === "ENOSPC" || codeOf(error) === "EDQUOT" ? diskFull() : error;
    });
  const scan = async <Value>(name: string, args: object): Promise<Value & { moved: string[] }> => {
    const found = await ask<Value & { tooLarge: boolean }>(name, args);
    if (found.tooLarge)
      throw new Wrecked(`the agent left more than ${Math.round(limit / 2 ** 20)} MiB of files (--changes-limit)`);
    return { ...found, ...(await tell<{ moved: string[] }>("receiver.add", {}, found.payload)) };
  };

  let live: { redirectedHosts: boolean; processes: string[]; moved: string[] };
  try {
    live = await scan("changes.scan", { limit, hostnames });
    if (live.moved.length > 0) await scan("changes.scan_whole", { paths: live.moved });
    const wanted = await tell("receiver.prepare", {}, (await ask("changes.hidden")).payload);
    await ask("changes.choose", {}, wanted.payload);
    // One batch is read while the last is written.
    let batch = await ask<{ done: boolean }>("changes.read");
    while (!batch.done) {
      signal.throwIfAborted();
      [batch] = await Promise.all([ask<{ done: boolean }>("changes.read"), tell("receiver.write", {}, batch.payload)]);
    }
    await tell("receiver.write", {}, batch.payload);
  } finally {
    await from.call("changes.resume", {}, { dueMs: 0 }).catch(() => {});
  }
  const { tampering, notCopied, sockets } = await tell<Omissions & { sockets: { path: string; stream: number }[] }>(
    "receiver.finish",
    { shell: variables, verifier: source },
  );
  // The agent's servers stay where they are. The network is shared, and their Unix sockets are bridged.
  for (const { path, stream } of sockets) acceptFrom(to, stream, (near, peer) => relayTo(from, path, near, peer));
  return {
    tampering: [...tampering, ...(live.redirectedHosts ? ["changed the services' address in /etc/hosts"] : [])],
    notCopied: [...notCopied, ...processesLeft(live.processes)],
  };
}

function processesLeft(processes: string[]): NotCopied[] {
  const names = [...new Set(processes)];
  const listed = [...names.slice(0, PROCESSES_NAMED), ...(names.length > PROCESSES_NAMED ? ["others"] : [])].join(", ");
  const what = `the running processes (${listed}), which can be reached only by their sockets`;
  return names.length > 0 ? [{ what, setting: "--grading shared" }] : [];
}
