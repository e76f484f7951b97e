// Each library is loaded only in its own process, so that it pays for no other's memory.
import { once } from 'node:events';
import { stat } from 'node:fs/promises';
import { type Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { type Entry, type Job, LEVEL, nameOf, open } from './job.js';

export async function archiver({ entries, compression }: Job, response: Writable): Promise<void> {
  const { ZipArchive } = await import('archiver');
  const archive = new ZipArchive({ store: compression === 'store', zlib: { level: LEVEL } });
  const sent = pipeline(archive, response);
  for (const entry of entries) {
    if (typeof entry === 'string') archive.file(entry, { name: entry });
    else await once(archive.append(await open(entry), { name: entry.name }), 'entry');
  }
  await Promise.all([archive.finalize(), sent]);
}

export async function yazl({ entries, compression }: Job, response: Writable): Promise<void> {
  const { ZipFile } = await import('yazl');
  const zip = new ZipFile();
  const options = { compressionLevel: compression === 'store' ? 0 : LEVEL };
  for (const entry of entries) {
    if (typeof entry === 'string') zip.addFile(entry, entry, options);
    else {
      zip.addReadStreamLazy(entry.name, options, async (give) => give(null, await open(entry)));
    }
  }
  zip.end();
  await pipeline(zip.outputStream, response);
}

/** It only stores. */
export async function clientZip({ entries }: Job, response: Writable): Promise<void> {
  const { makeZip } = await import('client-zip');
  async function* inputs(): AsyncGenerator<{ name: string; input: Readable }> {
    for (const entry of entries) yield { name: nameOf(entry), input: await open(entry) };
  }
  await pipeline(makeZip(inputs()), response);
}

export async function zipJs(job: Job, response: Writable): Promise<void> {
  await withZipJs(job, response, async (add) => {
    for (const entry of job.entries) await add(entry);
  });
}

/** This uses several cores, but holds each entry whole in memory until its turn comes. */
export async function zipJsAtOnce(job: Job, response: Writable): Promise<void> {
  await withZipJs(job, response, (add) => Promise.all(job.entries.map(add)));
}

async function withZipJs(
  { compression, password }: Job,
  response: Writable,
  fill: (add: (entry: Entry) => Promise<unknown>) => Promise<unknown>,
): Promise<void> {
  const { ZipWriter } = await import('@zip.js/zip.js');
  const level = compression === 'store' ? 0 : LEVEL;
  const writer = new ZipWriter(Writable.toWeb(response), { level, password });
  await fill(async (entry) => {
    // Without a size it would write Zip64.
    const size = typeof entry === 'string' ? (await stat(entry)).size : undefined;
    const reader = { readable: webStream(await open(entry)), size };
    return writer.add(nameOf(entry), reader);
  });
  await writer.close();
}

/** `Readable.toWeb` copies every chunk, and in Node 20 reads ahead without bound. */
function webStream(stream: Readable): ReadableStream<Uint8Array> {
  const chunks = stream[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
  });
}
