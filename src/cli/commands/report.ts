import { mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, extname, join } from "node:path";
import { EXIT, messageOf, ProctorError } from "../../core/errors.js";
import { withFile } from "../../results/disk.js";
import { counted, oneLine } from "../../results/figures.js";
import { minScoreOf, shortfalls } from "../../results/gate.js";
import { type MergedRun, mergeRuns } from "../../results/merge-runs.js";
import { lookOf } from "../../results/paint.js";
import { readRun } from "../../results/read-run.js";
import { csvReport } from "../../results/report/csv.js";
import { htmlReport } from "../../results/report/html.js";
import { jsonReport } from "../../results/report/json.js";
import { junitReport } from "../../results/report/junit.js";
import { markdownReport } from "../../results/report/markdown.js";
import { buildReport, type Format, type SideFolder } from "../../results/report/report.js";
import { exportTac } from "../../results/report/tac-export.js";
import { textReport } from "../../results/report/text.js";
import type { CommandAction } from "../program.js";

interface ReportOptions {
  json?: boolean;
  format?: string;
  out?: string;
  exportTac?: string;
  agent?: string;
  minScore?: string;
}

const FORMATS = [
  { name: "text", extension: ".txt", draw: textReport },
  { name: "json", extension: ".json", draw: jsonReport },
  { name: "markdown", extension: ".md", draw: markdownReport },
  { name: "junit", extension: ".xml", draw: junitReport },
  { name: "csv", extension: ".csv", draw: csvReport },
  { name: "html", extension: ".html", draw: htmlReport },
];

const report: CommandAction<ReportOptions> = async (dirs, options) => {
  const draw = formatOf(options);
  const minScore = minScoreOf(options.minScore);
  const run = mergeRuns(dirs.map(readRun), options.agent);
  if (options.exportTac !== undefined) exportResults(run, options.exportTac);

  const drawn = draw(
    buildReport(run),
    options.out === undefined ? lookOf(process.stdout) : { color: false, beside: folderBeside(options.out) },
  );
  const pieces = typeof drawn === "string" ? [drawn] : drawn;
  if (options.out !== undefined) save(options.out, pieces);
  else for (const piece of pieces) process.stdout.write(piece);

  if (minScore === undefined) return EXIT.done;
  const gaps = run.gaps.map((gap) => `An incomplete run cannot meet --min-score: ${gap}`);
  const reasons = [...gaps, ...shortfalls(run.records, minScore)];
  reasons.forEach(tell);
  return reasons.length > 0 ? EXIT.failed : EXIT.done;
};
export default report;

function formatOf({ json, format, out = "" }: ReportOptions): Format {
  if (json && format !== undefined && format !== "json") {
    throw new ProctorError(`--json and --format ${format} ask for different things`, { fix: "Give one of them." });
  }
  const implied = FORMATS.find(({ extension }) => extension === extname(out).toLowerCase())?.name ?? "text";
  const wanted = json ? "json" : (format?.toLowerCase() ?? implied);
  const found = FORMATS.find(({ name }) => name === wanted);
  if (found) return found.draw;
  throw new ProctorError(`unknown format "${format}"`, {
    fix: `Use one of: ${FORMATS.map(({ name }) => name).join(", ")}.`,
  });
}

function exportResults(run: MergedRun, dir: string): void {
  const written = exportTac(run, dir);
  const without = run.records.length + run.missing.length - written;
  tell(`Wrote ${counted(written, "result file")} to ${dir}.`);
  tell("TheAgentCompany's summary script shows 0 steps and no cost for an agent whose model it has no price for.");
  if (without > 0)
    tell(`No file for ${counted(without, "sample")} without a score; a mean over the files leaves them out.`);
}

/** It is made only if the report has something to put there. */
function folderBeside(file: string): SideFolder {
  const name = `${basename(file, extname(file))}-sessions`;
  const dir = join(dirname(file), name);
  let isMade = false;
  return {
    name,
    write(entry, content) {
      if (!isMade) tell(`The sessions are too large for one page. They are in ${dir}; keep it beside the report.`);
      isMade = true;
      mkdirSync(dir, { recursive: true });
      writeFileSync(join(dir, entry), content);
    },
  };
}

/** Written in place, since it may be a device or a file that CI holds open. */
function save(file: string, pieces: Iterable<string>): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    withFile(file, "w", (descriptor) => {
      for (const piece of pieces) writeFileSync(descriptor, piece);
    });
  } catch (error) {
    throw ProctorError.is(error) ? error : new ProctorError(`cannot be written: ${messageOf(error)}`, { file });
  }
}

/** Standard output holds the report alone. */
function tell(sentence: string): void {
  process.stderr.write(`${oneLine(sentence)}\n`);
}
