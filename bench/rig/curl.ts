import { devNull } from 'node:os';
import { runOk } from '#support/programs.js';

export interface Download {
  url: string;
  /** A file with the manifest to post. */
  body?: string;
  /** How many clients ask for it at once. */
  clients?: number;
}

export interface Transfer {
  /** From the start of the request to the last byte of the last client. */
  seconds: number;
  /** The bytes that each client got. */
  sizes: number[];
}

export const CURL: string[] = ['--disable', '--no-progress-meter', '--fail', '--noproxy', '*'];

/** Downloads into nothing, but for one client's copy if there is a `saveAs`. */
export async function curl(download: Download, saveAs: string = devNull): Promise<Transfer> {
  const { url, body, clients = 1 } = download;
  const post = ['-H', 'Content-Type: application/json', '-H', 'Expect:', '--data-binary'];
  const { stdout } = await runOk('curl', [
    ...CURL,
    ...['--fail-early', '--write-out', '%{time_total} %{size_download}\n'],
    ...(body ? [...post, `@${body}`] : []),
    ...(clients > 1 ? ['--parallel', '--parallel-immediate', '--parallel-max', `${clients}`] : []),
    ...Array.from({ length: clients }, (_, index) => ['-o', index ? devNull : saveAs, url]).flat(),
  ]);
  const lines: string[] = stdout.trim().split('\n');
  const column = (index: number): number[] => lines.map((line) => Number(line.split(' ')[index]));
  return { seconds: Math.max(...column(0)), sizes: column(1) };
}
