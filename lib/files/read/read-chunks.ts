import { BLOCK_SIZE } from '../../memory/pool.js';
import type { Parcel, Scratch } from '../../memory/scratch.js';

/** The part of a `FileHandle` that reading needs. */
export interface ReadableFile {
  read(into: Buffer, offset: number, length: number, at: number): Promise<{ bytesRead: number }>;
}

/**
 * Reads from `start` up to `end` or the end of the file, one read ahead of the consumer.
 * A chunk is valid until the next is asked for.
 */
export async function* readChunks(
  file: ReadableFile,
  { start, end }: { start: number; end: number },
  scratch: Scratch,
): AsyncGenerator<Uint8Array> {
  const read = async (position: number): Promise<Parcel> => {
    const size = Math.min(end - position, scratch.chunkSize);
    const buffer = scratch.take(size);
    const { bytesRead } = await file.read(buffer, 0, size, position);
    return scratch.park(buffer.subarray(0, bytesRead));
  };

  let next: Promise<Parcel> | undefined;
  try {
    for (let position = start; position < end; ) {
      const chunk = await scratch.open(await (next ?? read(position)));
      position += chunk.length;
      const readsAhead = chunk.length > 0 && position < end && scratch.hasRoom(BLOCK_SIZE);
      next = readsAhead ? read(position) : undefined;
      next?.catch(() => {});
      if (chunk.length === 0) return scratch.give(chunk);
      yield chunk;
      scratch.give(chunk);
    }
  } finally {
    await next?.then((parcel) => scratch.discard(parcel)).catch(() => {});
  }
}
