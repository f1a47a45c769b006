import { hostname } from "node:os";
import { type Job, Worker } from "bullmq";
import type { Redis } from "ioredis";
import { describeError, EXIT, ProctorError } from "../core/errors.js";
import { scoreOf } from "../core/score.js";
import { onAbort, withAnySignal, within } from "../core/waiting.js";
import { connectEngine } from "../docker/engine.js";
import type { Engine } from "../docker/types.js";
import { VERSION } from "../installation.js";
import { QUEUE_NAME, type Report, type SampleJob } from "./messages.js";
import { connectRedis, PREFIX, shownUrl } from "./redis.js";
import { Reporter } from "./reporter.js";
import { ROSTER_BEAT_MS, signIn, signOut } from "./roster.js";
import { sitJob } from "./sit-job.js";

/** A killed worker's samples are given to another after about the sum of these. */
const LOCK_MS = 15_000;
const STALL_CHECK_MS = 3000;
const LEAVE_MS = 4000;

export interface WorkerOptions {
  url: string;
  slots: number;
  signal: AbortSignal;
  say(text: string): void;
}

interface Shift extends WorkerOptions {
  name: string;
  redis: Redis;
  engine: Engine;
  stop(reason: unknown): void;
}

/** Runs the queue's samples on this machine's engine. It ends only by throwing: the signal's reason, or its engine's fault. */
export async function work(options: WorkerOptions): Promise<never> {
  const { url, slots, say } = options;
  const redis = await connectRedis(url);
  const engine = await connectEngine({ onWarning: say });
  const control = new AbortController();
  const stop = (reason: unknown): void => control.abort(reason);
  onAbort(options.signal, () => stop(options.signal.reason));
  const card = { name: `${hostname()}:${process.pid}`, version: VERSION, slots };
  const shift = { ...options, name: card.name, redis, engine, signal: control.signal, stop };

  // A stalled job fails rather than running again by itself. The submitter sends a new one, and hears only that.
  const locks = {
    lockDuration: LOCK_MS,
    lockRenewTime: LOCK_MS / 5,
    stalledInterval: STALL_CHECK_MS,
    maxStalledCount: 0,
  };
  const worker = new Worker<SampleJob>(QUEUE_NAME, (job) => take(job, shift), {
    connection: redis,
    prefix: PREFIX,
    concurrency: slots,
    ...locks,
  });
  worker.on("error", () => {});
  redis.on("reconnecting", () => control.signal.aborted || say("The queue does not answer; trying again."));
  await signIn(redis, card);
  const beat = setInterval(() => redis.status === "ready" && signIn(redis, card).catch(() => {}), ROSTER_BEAT_MS);
  say(
    `Worker ${card.name} is ready: Proctor ${VERSION}, ${slots} at a time, on ${engine.address}, for ${shownUrl(url)}.`,
  );

  await new Promise<void>((stopped) => onAbort(control.signal, stopped));
  clearInterval(beat);
  await within(
    LEAVE_MS,
    Promise.all([signOut(redis, card), worker.close()]).then(() => engine.close()),
    Error,
  ).catch(() => {});
  redis.disconnect();
  throw control.signal.reason;
}

async function take({ id = "", data }: Job<SampleJob>, shift: Shift): Promise<void> {
  const { redis, name, say } = shift;
  const cancel = new AbortController();
  const reporter = new Reporter(redis, id, () => cancel.abort(new ProctorError("cancelled")));
  const label = `${data.sample.agent} ${data.sample.index} (trial ${data.sample.trial})`;
  say(`${label}: started`);
  reporter.add({
    type: "notice",
    level: "info",
    text: `Runs on the worker ${name}.`,
    time: Date.now(),
    sample: data.sample,
  });
  try {
    const report = await withAnySignal([cancel.signal, shift.signal], (signal) =>
      reportOn(data, reporter, signal, shift),
    );
    await reporter.send(report);
    say(`${label}: ${outcomeOf(report)}`);
  } finally {
    await reporter.close();
  }
}

async function reportOn(job: SampleJob, reporter: Reporter, signal: AbortSignal, shift: Shift): Promise<Report> {
  const onWorker = (error: unknown): string => `on the worker ${shift.name}: ${describeError(error)}`;
  try {
    const { record, thrown } = await sitJob(job, { ...shift, reporter, signal });
    const { fatal, permanent, exitCode } = ProctorError.is(thrown) ? thrown.details : ({} as ProctorError["details"]);
    // Its engine is gone or its disk is full. The other workers' are not.
    if (fatal && exitCode === EXIT.unscored) shift.stop(thrown);
    if (shift.signal.aborted && record.error !== null)
      return { type: "given-up", reason: onWorker(shift.signal.reason) };
    const { status, result, history, steps } = record;
    return {
      type: "finished",
      record: { status, result, history, steps, error: fatal ? onWorker(thrown) : record.error },
      fault: { fatal, permanent, exitCode },
    };
  } catch (error) {
    if (!ProctorError.is(error) || error.details.again) return { type: "given-up", reason: onWorker(error) };
    return {
      type: "finished",
      record: { status: "task error", result: null, history: [], steps: 0, error: onWorker(error) },
      fault: { fatal: true },
    };
  }
}

function outcomeOf(report: Report): string {
  if (report.type !== "finished") return "given back to the queue";
  const score = scoreOf(report.record);
  return score ? `score ${score.result}/${score.total}` : `unscored: ${report.record.error}`;
}
