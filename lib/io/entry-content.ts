// Checks on the content that a program hands to a writer.
import { Readable } from 'node:stream';
import { ArchiveError, checkInteger, quote } from '../errors.js';

/** The streams and iterators that have been taken for an entry. */
const taken = new WeakSet<object>();

/**
 * Takes a source of chunks for the entry `name`, or throws if it has nothing left to give. Most
 * streams that are read a second time end at once and without an error, like an empty file.
 * `mustBeUnread` also refuses a stream whose beginning has been read.
 */
export function takeStream(name: string, source: unknown, { mustBeUnread = false } = {}): void {
  if (!isReadOnce(source)) return;
  const flaw = flawOf(source, mustBeUnread);
  if (flaw) {
    const message = `the stream for ${quote(name)} ${flaw}; open a new one each time it is written`;
    throw new ArchiveError('misuse', message);
  }
  taken.add(source);
}

/** Node's streams and their look-alikes, web streams and iterators, as opposed to an array. */
function isReadOnce(source: unknown): source is object {
  if (typeof source !== 'object' || source === null) return false;
  return 'pipe' in source || 'getReader' in source || 'next' in source;
}

function flawOf(source: object, mustBeUnread: boolean): string | undefined {
  const stream = source as Readable & { locked?: boolean };
  if (taken.has(stream) || stream.readableEnded) return 'has already been read';
  if (stream.locked) return 'is locked to another reader';
  // One that has failed throws its own error when it is read, which says more.
  if (stream.errored) return undefined;
  if (stream.destroyed) return 'has been destroyed';
  return mustBeUnread && Readable.isDisturbed(stream) ? 'has already been read from' : undefined;
}

/** What `write(chunk, offset, count)` stands for. Without an offset, that is the whole chunk. */
export function partOf(
  chunk: Uint8Array | string,
  offset: number | undefined,
  count: number | undefined,
): Uint8Array | string {
  // Callers without types may pass what a Node stream takes there, such as an encoding.
  if (typeof offset !== 'number' || (count !== undefined && typeof count !== 'number'))
    return chunk;
  if (!(chunk instanceof Uint8Array)) {
    throw new ArchiveError('invalid_argument', 'only bytes can be written by offset and count');
  }
  const rest = chunk.length - checkInteger('offset', offset, 0, chunk.length);
  return chunk.subarray(offset, offset + checkInteger('count', count ?? rest, 0, rest));
}
