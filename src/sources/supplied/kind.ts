import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { ArchiveError, quote } from '../../../lib/errors.js';
import { takeStream } from '../../../lib/io/entry-content.js';
import { BLOCK_SIZE } from '../../../lib/memory/pool.js';
import { Tally } from '../../../lib/zip/write/content.js';
import { Problem } from '../../base/problem.js';
import type { EntryContent } from '../../manifest/input.js';
import type { OpenRequest, Pinned, PinRequest, SourceKind, SuppliedLocation } from '../source.js';
import { checkStatedSize } from '../stated-size.js';

/** Content that a program hands over: bytes, a Blob, or a function that opens a stream. */
export const suppliedKind: SourceKind<SuppliedLocation> = {
  async open({ content }, request) {
    return { size: request.size, chunks: await suppliedChunks(content(), request) };
  },
  /** Nothing proves that a second stream would be the same, unless its CRC was stated. */
  pin: (location, request) =>
    typeof location.content() === 'function' ? undefined : digest(location, request),
};

async function digest({ content }: SuppliedLocation, request: PinRequest): Promise<Pinned> {
  const hash = createHash('sha256');
  const tally = new Tally(request.name, request);
  for await (const chunk of tally.watch(await suppliedChunks(content(), request))) {
    hash.update(chunk);
  }
  return { version: hash.digest('base64url'), crc32: tally.crc32 };
}

export function sizeOf(content: EntryContent): number | undefined {
  if (typeof content === 'function') return undefined;
  return content instanceof Uint8Array ? content.length : content.size;
}

/** Exactly the bytes asked for. An error of the caller's own becomes the cause of a Problem. */
async function suppliedChunks(
  content: EntryContent,
  { name = '', size, range, signal }: OpenRequest,
): Promise<AsyncIterable<Uint8Array>> {
  const failure = (cause: unknown): unknown =>
    signal.aborted ? signal.reason : ownFault(`the content of ${quote(name)} failed`, { cause });
  const isWhole = typeof content === 'function' || !range;
  const { start, end } = isWhole && range ? range : { start: 0, end: Infinity };

  const source = await openContent(content, range, signal).catch((error: unknown) => {
    throw failure(error);
  });
  let stream: Readable;
  try {
    // A stated size shows whether a beginning that was read has been put back.
    takeStream(name, source, { mustBeUnread: size === undefined });
    stream = toReadable(source).on('error', () => {});
  } catch (error) {
    throw error instanceof ArchiveError ? ownFault(error.message) : failure(error);
  }
  // A listener for 'data' would let chunks flow past before the entry's turn. This one holds them.
  if (stream.readableFlowing) stream.on('readable', () => {});
  const stop = (): void => void stream.destroy();
  signal.addEventListener('abort', stop);
  if (signal.aborted) stop();

  async function* pieces(): AsyncGenerator<Uint8Array> {
    try {
      for await (const piece of stream) yield* blocksOf(piece);
    } catch (error) {
      throw failure(error);
    } finally {
      signal.removeEventListener('abort', stop);
    }
  }
  async function* chunks(): AsyncGenerator<Uint8Array> {
    let position = 0;
    for await (const piece of pieces()) {
      const part = piece.subarray(Math.max(start - position, 0), end - position);
      position += piece.length;
      if (isWhole && position > (size ?? Infinity)) break;
      if (part.length > 0) yield part;
      if (position >= end) return;
    }
    if (isWhole) checkStatedSize(name, { size }, position);
  }
  return chunks();
}

/** The application has failed, and its user has not been forbidden anything. */
function ownFault(detail: string, options?: ErrorOptions): Problem {
  return new Problem('source_unreadable', detail, { ...options, status: 500 });
}

/** A stream has no ranges, so it is opened whole. */
async function openContent(
  content: EntryContent,
  range: OpenRequest['range'],
  signal: AbortSignal,
): Promise<Iterable<unknown> | AsyncIterable<unknown>> {
  if (content instanceof Uint8Array) return [content.subarray(range?.start, range?.end)];
  if (typeof content !== 'function') return content.slice(range?.start, range?.end).stream();
  const opened = await content({ signal });
  return opened instanceof Uint8Array ? [opened] : opened;
}

/** One form for all, which can be destroyed while a read is waiting. */
function toReadable(source: Iterable<unknown> | AsyncIterable<unknown>): Readable {
  if (source instanceof Readable) return source;
  if (source instanceof ReadableStream) return Readable.fromWeb(source);
  const stream = Readable.from(source, { highWaterMark: 0 });
  // A generator closes only once its pending step is over, which may be never.
  const close = stream._destroy.bind(stream);
  stream._destroy = (error, done): void => {
    close(error, () => {});
    done(error);
  };
  return stream;
}

function* blocksOf(piece: unknown): Generator<Uint8Array> {
  const bytes = typeof piece === 'string' ? Buffer.from(piece) : piece;
  if (!(bytes instanceof Uint8Array)) throw new TypeError('a stream must give bytes or text');
  for (let at = 0; at < bytes.length; at += BLOCK_SIZE) yield bytes.subarray(at, at + BLOCK_SIZE);
}
