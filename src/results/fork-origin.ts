import * as z from "zod";
import type { SampleId } from "../core/events.js";
import { indexSchema, type Manifest } from "./manifest.js";

/** The recorded sample from which a forked run's samples go on. */
export interface ForkOrigin {
  /** The folder and the id of its run. */
  run: string;
  id: string;
  sample: SampleId;
  step: number;
}

const sample = z.object({ agent: z.string(), task: z.string(), index: indexSchema, trial: z.number() });
const originSchema = z.object({ run: z.string(), id: z.string(), sample, step: z.number() });

export function forkOriginOf({ options }: Manifest): ForkOrigin | undefined {
  return originSchema.safeParse(options.fork).data;
}

export function forkNotice(origin: ForkOrigin): string {
  return `This run is a fork of ${describeOrigin(origin)}.`;
}

export function describeOrigin({ id, sample, step }: ForkOrigin): string {
  return `${sample.index}, trial ${sample.trial} of ${sample.agent} in run ${id}, after step ${step}`;
}
