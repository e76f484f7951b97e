import { createInflateRaw, inflateRawSync } from 'node:zlib';
import { type ArchiveError, errorCode, quote } from '../../errors.js';
import { ByteReader } from '../../io/byte-reader.js';
import { corrupt } from './faults.js';

const OUTPUT_LENGTH = 128 * 1024;
const MIN_OUTPUT_LENGTH = 64;

/** Up to this size, a trip to the thread pool costs more than the work. */
export const SMALL_SIZE = 64 * 1024;

/**
 * Inflates the stream that is next, and consumes no byte beyond its end. It runs at most a chunk
 * ahead of its consumer, and never reuses one. `cutShort` is the fault if the input ends first.
 */
export async function* inflate(
  reader: ByteReader,
  name: string,
  cutShort: () => ArchiveError,
): AsyncGenerator<Buffer> {
  const zlib = createInflateRaw({ chunkSize: OUTPUT_LENGTH });
  let failure: Error | undefined;
  let isBusy = false;
  let wake = (): void => {};
  const settle = (error?: Error | null): void => {
    failure ??= error ?? undefined;
    isBusy = false;
    wake();
  };
  zlib.on('readable', () => wake());
  zlib.on('end', settle).on('error', settle);

  try {
    while (!zlib.readableEnded) {
      const input = await reader.peek();
      const before = zlib.bytesWritten;
      isBusy = true;
      if (input.length > 0) zlib.write(input, settle);
      else zlib.end();
      for (let output = zlib.read(); output || isBusy; output = zlib.read()) {
        if (output) yield output;
        else await new Promise<void>((resolve) => (wake = resolve));
      }
      if (failure) throw errorCode(failure) === 'Z_BUF_ERROR' ? cutShort() : invalid(name, failure);
      if (reader.consume(zlib.bytesWritten - before).length < input.length) return;
    }
  } finally {
    zlib.destroy();
  }
}

/** Inflates `data`, and reads it to its end: only then is AES authenticated. */
export async function* inflateAll(
  data: AsyncIterable<Uint8Array>,
  name: string,
): AsyncGenerator<Buffer> {
  const reader = new ByteReader(data);
  try {
    yield* inflate(reader, name, () => corrupt(`the deflated data of ${quote(name)} breaks off`));
    for await (const _ of reader.take());
  } finally {
    await reader.close();
  }
}

/** Undefined where the data holds more than `size` bytes. */
export function inflateSmall(data: Buffer, name: string, size: number): Buffer | undefined {
  try {
    const chunkSize = Math.max(MIN_OUTPUT_LENGTH, size + 1);
    return inflateRawSync(data, { chunkSize, maxOutputLength: size + 1 });
  } catch (error) {
    if (errorCode(error) === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw invalid(name, error as Error);
  }
}

function invalid(name: string, cause: Error): ArchiveError {
  return corrupt(`${quote(name)} does not inflate (${cause.message})`);
}
