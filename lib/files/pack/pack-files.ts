import { realpath } from 'node:fs/promises';
import { ArchiveError, quote } from '../../errors.js';
import { ByteOutput } from '../../io/output.js';
import { type ProgressListener, ProgressMeter, type Totals } from '../../io/progress.js';
import type { Destination } from '../../io/sink.js';
import { normalizeName } from '../../names/names.js';
import { saveFile } from '../atomic-write.js';
import type { Patterns } from '../walk/filter.js';
import type { FolderItem, ListOptions } from '../walk/walk.js';
import { withPrefix } from './list-sources.js';
import { type ReadableItem, readItems } from './read-items.js';

export interface PackOptions extends Patterns {
  /** Whether a symlink is archived as what it leads to, or as a link. */
  links?: 'follow' | 'keep';
  /** A folder to put every name under. */
  prefix?: string;
  onProgress?: ProgressListener;
  /** Whether the destination stays open after a whole archive. */
  leaveOpen?: boolean;
  signal?: AbortSignal;
}

export interface PackResult extends Totals {
  /** What had no content to archive, such as a FIFO or a link to nothing. Absent if there was none. */
  leftOut?: { name: string; cause: string }[];
}

/** What differs between one packer and the next. */
export interface Packer {
  list(onLeftOut: ListOptions['onLeftOut']): Promise<FolderItem[]>;
  write(
    items: AsyncIterable<ReadableItem>,
    output: ByteOutput,
    meter: ProgressMeter,
  ): Promise<void>;
}

/**
 * Makes an archive of files on disk. A path is saved whole or not at all, and never holds itself.
 * A stream is ended on success and destroyed on failure, unless it is a response that has not begun.
 */
export async function packFiles(
  destination: Destination | string,
  options: PackOptions,
  packer: Packer,
): Promise<PackResult> {
  const { signal, leaveOpen } = options;
  const leftOut: PackResult['leftOut'] = [];
  const list = async (): Promise<FolderItem[]> => {
    const prefix = normalizeName(`${options.prefix ?? ''}/`);
    const items = await packer.list((name, cause) => leftOut.push({ name: prefix + name, cause }));
    const ownPath = await realPathOf(destination);
    return withPrefix(
      prefix,
      items.filter(({ path }) => path !== ownPath),
    );
  };
  const pack = async (to: Destination, listed?: FolderItem[]): Promise<PackResult> => {
    const output = ByteOutput.of(to, { signal, leaveOpen, keepsUnsentResponse: true });
    try {
      const items = listed ?? (await list());
      const meter = new ProgressMeter(options.onProgress, items);
      await packer.write(readItems(items, signal), output, meter);
      return leftOut.length > 0 ? { ...meter.done, leftOut } : meter.done;
    } catch (error) {
      output.destroy(error);
      throw error;
    }
  };
  if (typeof destination !== 'string') return pack(destination);
  // Listed before the file is begun, which could else be in the list under its spare name.
  const items = await list();
  return saveFile(destination, (sink) => pack(sink, items));
}

/** An archive that replaced one of the files it was asked to hold would destroy that file. */
export async function refuseOverwrite(
  sources: readonly string[],
  destination: Destination | string,
): Promise<void> {
  const ownPath = await realPathOf(destination);
  if (ownPath === undefined) return;
  for (const source of sources) {
    if ((await realPathOf(source)) !== ownPath) continue;
    throw new ArchiveError('invalid_argument', `${quote(source)} is the archive's own file`);
  }
}

/** The file that a destination is, or is a stream to. */
function pathOf(destination: Destination | string): string | undefined {
  const path =
    typeof destination === 'string' ? destination : (destination as { path?: unknown }).path;
  return typeof path === 'string' ? path : undefined;
}

async function realPathOf(destination: Destination | string): Promise<string | undefined> {
  const path = pathOf(destination);
  return path === undefined ? undefined : realpath(path).catch(() => undefined);
}
