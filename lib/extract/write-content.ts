import type { FileHandle } from 'node:fs/promises';
import { writeFully } from '../io/write-fully.js';

const ZEROS = Buffer.alloc(64 * 1024);
const MIN_HOLE = 16 * 1024;

/** Fills a new file. Long runs of zeros become holes, so that a sparse file stays sparse. */
export async function writeContent(
  file: FileHandle,
  chunks: AsyncIterable<Uint8Array>,
): Promise<void> {
  let position = 0;
  let written = 0;
  for await (const chunk of chunks) {
    const start = position;
    position += chunk.length;
    if (isHole(chunk)) continue;
    await writeFully(file, chunk, start);
    written = position;
  }
  if (written < position) await file.truncate(position);
}

function isHole(chunk: Uint8Array): boolean {
  for (let start = 0; start < chunk.length; start += ZEROS.length) {
    const part = chunk.subarray(start, start + ZEROS.length);
    if (!ZEROS.subarray(0, part.length).equals(part)) return false;
  }
  return chunk.length >= MIN_HOLE;
}
