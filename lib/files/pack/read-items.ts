import { stat } from 'node:fs/promises';
import { ArchiveError, quote } from '../../errors.js';
import { mapInOrder } from '../../io/ordered-window.js';
import { Scratch } from '../../memory/scratch.js';
import { FileError, openPinned } from '../read/pinned-file.js';
import { readBatchOnThread } from '../read/read-jobs.js';
import { type FileFacts, toArchiveError, versionOf } from '../walk/examine.js';
import { systemPath } from '../walk/system-path.js';
import type { FolderItem } from '../walk/walk.js';

export interface ReadableItem extends FolderItem {
  /** A file's content, from its start at every call. It fails if the file has changed. */
  content(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

const SMALL_SIZE = 64 * 1024;
const BATCH_LENGTH = 64;
const UNCOMPRESSED = { compression: 'store', level: 0, codec: 'zlib' } as const;

/** Gives items their content. Small files are read one batch ahead, on a worker thread. */
export async function* readItems(
  items: readonly FolderItem[],
  signal?: AbortSignal,
): AsyncGenerator<ReadableItem> {
  const batches = mapInOrder(slices(items), 2, (slice) => withContent(slice, signal));
  for await (const batch of batches) yield* batch;
}

function* slices(items: readonly FolderItem[]): Generator<FolderItem[]> {
  for (let start = 0; start < items.length; start += BATCH_LENGTH) {
    yield items.slice(start, start + BATCH_LENGTH);
  }
}

/** A small file that fails here is read again in its turn, which tells why. */
async function withContent(items: FolderItem[], signal?: AbortSignal): Promise<ReadableItem[]> {
  const small = items.filter(({ type, size }) => type === 'file' && size <= SMALL_SIZE);
  const files = small.map(({ path, size, version }) => ({ path, size, version, ...UNCOMPRESSED }));
  const space = new ArrayBuffer(small.reduce((total, { size }) => total + size, 0) + 1);
  const job = { root: undefined, files, memory: space };
  const { memory, results } = await readBatchOnThread(job, signal);

  const contents = new Map<FolderItem, Uint8Array>();
  let offset = 0;
  for (const [index, item] of small.entries()) {
    if (typeof results[index] === 'string') continue;
    contents.set(item, new Uint8Array(memory, offset, item.size));
    offset += item.size;
  }
  return items.map((item) => {
    const bytes = contents.get(item);
    return { ...item, content: () => (bytes ? [bytes] : readListedFile(item)) };
  });
}

/**
 * The content of a file that must be as it was listed. A new owner or hard link from before the
 * reading begins is no change. A chunk is valid until the next is asked for.
 */
export async function* readListedFile(listed: FileFacts): AsyncGenerator<Uint8Array> {
  const { path, size } = listed;
  const version = versionOf(await stat(systemPath(path)));
  const scratch = new Scratch();
  try {
    if (modifiedAt(version) !== modifiedAt(listed.version)) throw new FileError(path, 'changed');
    yield* await openPinned(undefined, { path, size, version }, { scratch });
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    if (error.cause) throw error.cause;
    if (error.fault === 'missized') throw toArchiveError(path, error.fault);
    const now = await stat(systemPath(path)).catch(() => undefined);
    const code = now && now.size !== size ? 'size_mismatch' : 'file_changed';
    throw new ArchiveError(code, `${quote(path)} changed while the archive was being written`);
  } finally {
    scratch.close();
  }
}

function modifiedAt(version: string): string {
  return version.slice(0, version.indexOf(':'));
}
