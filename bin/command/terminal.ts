import type { Progress } from '../../lib/io/progress.js';
import type { ByteSink } from '../../lib/io/sink.js';

/** Control characters, and those that reorder or break a line. */
const UNPRINTABLE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

/** Text from an archive or a manifest, as one line that a terminal shows and does not obey. */
export function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function warn(message: string): void {
  process.stderr.write(`zipspout: ${printable(message)}\n`);
}

function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  if (power === 0) return count(bytes, 'byte');
  return `${(bytes / 1024 ** power).toFixed(1)} ${' KMGT'[power]}iB`;
}

export function count(amount: number, one: string, many = `${one}s`): string {
  return `${amount} ${amount === 1 ? one : many}`;
}

export function formatTotals({ entries, bytes }: { entries: number; bytes: number }): string {
  return `${count(entries, 'entry', 'entries')}, ${formatBytes(bytes)}`;
}

/** A closed pipe rejects the write. */
export const standardOutput: ByteSink = {
  write: (chunk) =>
    new Promise((resolve, reject) => {
      process.stdout.write(chunk, (error) => (error ? reject(error) : resolve()));
    }),
};

export function print(text: string): Promise<void> {
  return standardOutput.write(Buffer.from(text));
}

/** `fraction` is from 0 to 1, or undefined where the end is not known. */
export type ShowProgress = (progress: Progress, fraction: number | undefined) => void;

/** Draws a bar on standard error while `task` runs, if that is a terminal. */
export async function withProgressBar<T>(
  isQuiet: boolean | undefined,
  task: (show: ShowProgress) => Promise<T>,
): Promise<T> {
  if (isQuiet || !process.stderr.isTTY) return task(() => {});
  const { SingleBar, Format } = (await import('cli-progress')).default;
  let latest: Parameters<ShowProgress> = [{ name: '', entries: 0, bytes: 0 }, undefined];
  const bar = new SingleBar({
    barsize: 24,
    clearOnComplete: true,
    // The terminal cuts a long line itself: it knows how wide each character is.
    linewrap: false,
    format(options): string {
      const [progress, fraction] = latest;
      const text = `${formatTotals(progress)}  ${printable(progress.name)}`;
      if (fraction === undefined) return text;
      return `[${Format.BarFormat(fraction, options)}] ${Math.floor(fraction * 100)}%  ${text}`;
    },
  });
  bar.start(1, 0);
  try {
    return await task((progress, fraction) => {
      latest = [progress, fraction === undefined ? fraction : Math.min(fraction || 0, 1)];
      bar.update(latest[1] ?? 0);
    });
  } finally {
    bar.stop();
  }
}
