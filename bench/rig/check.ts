import { createReadStream, readFileSync, statSync } from 'node:fs';
import { strictRun } from '#support/readers/strict-run.js';
import { Digest } from '#support/zip-readers.js';
import { KiB, MiB } from './figures.js';

export interface Contents {
  /** The name of each file in the archive, and the path of a file with the same bytes. */
  files: Map<string, string>;
  password?: string;
}

/** Throws unless bsdtar finds just these files in `archive`, in any order, with no warning. */
export async function checkArchive(archive: string, { files, password }: Contents): Promise<void> {
  const key = password ? ['--passphrase', password] : [];
  const listing: string = await strictRun(['bsdtar', '-tf', archive]);
  const names = listing.split('\n').filter((name) => name !== '' && !name.endsWith('/'));
  const paths = [...new Set(names)].flatMap((name) => files.get(name) ?? []);
  if (names.length !== files.size || paths.length !== files.size) {
    throw new Error(
      `the archive has ${names.length} files, ${paths.length} of ${files.size} right`,
    );
  }
  const [found, expected] = await Promise.all([
    strictRun(['bsdtar', ...key, '-xOf', archive], { consume: digestStream }),
    digestFiles(paths),
  ]);
  if (found !== expected) throw new Error(`the archive holds ${found} instead of ${expected}`);
}

async function digestStream(stream: AsyncIterable<unknown>): Promise<string> {
  const digest = new Digest();
  for await (const chunk of stream) digest.write(chunk);
  return digest.result();
}

async function digestFiles(paths: string[]): Promise<string> {
  const digest = new Digest();
  // One small file can stand behind a thousand entries.
  const small = new Map<string, Buffer>();
  for (const path of paths) {
    if (!small.has(path) && statSync(path).size <= 64 * KiB) small.set(path, readFileSync(path));
    const content = small.get(path);
    if (content) digest.write(content);
    else
      for await (const chunk of createReadStream(path, { highWaterMark: MiB })) digest.write(chunk);
  }
  return digest.result();
}
