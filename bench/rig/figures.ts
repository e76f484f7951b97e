export const KiB: number = 2 ** 10;
export const MiB: number = 2 ** 20;

export const count = (value: number): string => value.toLocaleString('en-US');
export const mebibytes = (bytes: number): string => `${count(Math.round(bytes / MiB))} MiB`;
export const seconds = (value: number): string => `${value.toFixed(value < 1 ? 3 : 2)} s`;
export const times = (ratio: number): string => `${ratio.toFixed(ratio < 10 ? 2 : 1)}×`;
export const percent = (share: number): string => `${(share * 100).toFixed(1)}%`;

export function percentile(values: number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.ceil(sorted.length * share) - 1] ?? Number.NaN;
}

export const median = (values: number[]): number => percentile(values, 0.5);

export function markdownTable(head: string[], rows: string[][]): string {
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  return [line(head), `|${'---|'.repeat(head.length)}`, ...rows.map(line)].join('\n');
}
