import { EXIT } from "../../core/errors.js";
import { examResultOf, headline, scoreOf } from "../../core/score.js";
import { readRun } from "../../results/read-run.js";
import { scoreTable } from "../../results/score-table.js";
import type { CommandAction } from "../program.js";

const report: CommandAction<{ json?: boolean }> = async (dirs, options) => {
  const records = dirs.flatMap((dir) => readRun(dir).records);
  const samples = records.map((record) => ({
    task: String(record.sample.index),
    trial: record.sample.trial,
    status: record.status,
    score: scoreOf(record),
    checkpoints: examResultOf(record)?.checkpoints ?? [],
    error: record.error,
  }));
  const json = `${JSON.stringify({ samples, overall: headline(records) }, null, 2)}\n`;
  process.stdout.write(options.json ? json : scoreTable(records, { color: false }));
  return EXIT.done;
};
export default report;
