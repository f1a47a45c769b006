import { z } from "zod";
import type { ExamResult } from "../core/score.js";
import type { TaskFolder } from "../suite/types.js";

const score = z.object({ result: z.number(), total: z.number() });

const reportSchema = z.union([
  z.object({ score, checkpoints: z.array(score.extend({ error: z.string().nullable() })), strategy: z.string() }),
  z.object({ crash: z.string(), abrupt: z.boolean() }),
]);

/** What base_image/supervisor/evaluation.py reports. */
export type Report = z.infer<typeof reportSchema>;

export type Marks = Omit<ExamResult, "services" | "npcs">;

export function parseReport(text: string): Report | undefined {
  try {
    return reportSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

export function marksOf(task: TaskFolder, report: Exclude<Report, { crash: string }>, tampering: string[]): Marks {
  const checkpoints = report.checkpoints.map((checkpoint, position) => ({
    title: task.checkpoints[position]?.title ?? `Checkpoint ${position + 1}`,
    ...checkpoint,
  }));
  const points = report.score.result - checkpoints.reduce((sum, { result }) => sum + result, 0);
  const bonus = points > 0 ? { points, strategy: report.strategy } : null;
  return { score: report.score, checkpoints, bonus, tampering, wrecked: null };
}

/** No evaluator ran to the end, so the points are the rubric's. */
export function wreckedMarks(task: TaskFolder, wrecked: string, tampering: string[] = []): Marks {
  const checkpoints = task.checkpoints.map(({ title, points }) => ({
    title,
    result: 0,
    total: points ?? 0,
    error: null,
  }));
  return { score: { result: 0, total: task.points }, checkpoints, bonus: null, tampering, wrecked };
}
