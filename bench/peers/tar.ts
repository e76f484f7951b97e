import { stat } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { type Job, LEVEL, nameOf, open } from './job.js';

export async function tar({ entries, format }: Job, response: Writable): Promise<void> {
  const { create } = await import('tar');
  const gzip = format === 'tar.gz' && { level: LEVEL };
  await pipeline(create({ gzip }, entries.map(nameOf)), response);
}

export async function tarStream({ entries, format }: Job, response: Writable): Promise<void> {
  const pack = (await import('tar-stream')).pack();
  const sent =
    format === 'tar.gz'
      ? pipeline(pack, createGzip({ level: LEVEL }), response)
      : pipeline(pack, response);
  for (const name of entries.map(nameOf)) {
    const { size, mode, mtime } = await stat(name);
    await pipeline(await open(name), pack.entry({ name, size, mode, mtime }));
  }
  pack.finalize();
  await sent;
}
