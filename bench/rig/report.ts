import { availableParallelism, cpus, totalmem } from 'node:os';
import { count, markdownTable, mebibytes, seconds } from './figures.js';
import type { Timing } from './race.js';
import type { Stage } from './stage.js';

export interface Finding {
  measure: string;
  result: string;
  /** Absent where a figure is only shown. */
  target?: { text: string; isMet: boolean };
}

export interface Outcome {
  findings: Finding[];
  timings: Timing[];
}

export type Case = (stage: Stage) => Promise<Outcome>;

export function findingCells({ measure, result, target }: Finding): string[] {
  const verdict = target?.isMet ? 'met' : '**missed**';
  return [measure, result, target?.text ?? '', target ? verdict : ''];
}

export function describeMachine(): string {
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  return `${availableParallelism()} cores (${cpus()[0]?.model}), ${memory}, Node ${process.version}`;
}

export function renderReport(outcomes: Map<string, Outcome>): string {
  const findings = [...outcomes.values()].flatMap((outcome) => outcome.findings.map(findingCells));
  const timings = [...outcomes].flatMap(([name, outcome]) =>
    outcome.timings.map((timing, index) => [index === 0 ? name : '', ...timingCells(timing)]),
  );
  return [
    markdownTable(['Measure', 'Result', 'Target', ''], findings),
    markdownTable(['Case', 'Server', 'Time', 'Runs', 'Archive, bytes', 'Peak resident'], timings),
  ].join('\n\n');
}

function timingCells(timing: Timing): string[] {
  const { name, runs, size, peak } = timing;
  const memory = peak === undefined ? '' : mebibytes(peak);
  return [name, seconds(timing.seconds), runs > 0 ? `${runs}` : 'first', count(size), memory];
}
