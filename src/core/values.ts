export type Json = null | boolean | number | string | Json[] | { [key: string]: Json | undefined };

export type SampleIndex = number | string;

export const SAMPLE_STATUSES = [
  "running",
  "completed",
  "agent context limit",
  "agent validation failed",
  "agent invalid action",
  "task limit reached",
  "unknown",
  "task error",
] as const;

export type SampleStatus = (typeof SAMPLE_STATUSES)[number];
