import type { ExamResult } from "../core/score.js";
import type { TaskDefinition } from "../formats/format.js";

export type Marks = Omit<ExamResult, "services" | "npcs">;

/** No verifier ran to the end, so the points are the rubric's. */
export function wreckedMarks(task: TaskDefinition, wrecked: string, tampering: string[] = []): Marks {
  const checkpoints = task.checkpoints.map(({ title, points }) => ({
    title,
    result: 0,
    total: points ?? 0,
    error: null,
  }));
  return { score: { result: 0, total: task.points }, checkpoints, bonus: null, tampering, wrecked };
}
