import { type PackOptions, type PackResult, packFiles } from '../../files/pack/pack-files.js';
import type { ReadableItem } from '../../files/pack/read-items.js';
import { listFolder } from '../../files/walk/walk.js';
import type { ProgressMeter } from '../../io/progress.js';
import type { Destination } from '../../io/sink.js';
import { formatOfEnding } from '../../names/endings.js';
import { FILE_TYPE } from '../records/records.js';
import type { ZipOutputOptions } from './options.js';
import { ZipOutputStream } from './output-stream.js';

export interface ZipFolderOptions extends PackOptions, ZipOutputOptions {}

/** Zips all that is in a folder. A path is saved whole or not at all. */
export async function zipFolder(
  folder: string,
  destination: Destination | string,
  options: ZipFolderOptions = {},
): Promise<PackResult> {
  if (typeof destination === 'string') formatOfEnding(destination, ['zip']);
  const { links = 'follow' } = options;
  return packFiles(destination, options, {
    list: (onLeftOut) => listFolder(folder, { ...options, links, onLeftOut }),
    async write(items, output, meter) {
      const zip = new ZipOutputStream(output, options);
      try {
        for await (const item of items) await addItem(zip, item, meter, options);
        await zip.finish();
      } catch (error) {
        zip.abort(error);
        throw error;
      }
    },
  });
}

async function addItem(
  zip: ZipOutputStream,
  item: ReadableItem,
  meter: ProgressMeter,
  { reproducible }: ZipFolderOptions,
): Promise<void> {
  const { name, type, size, target } = item;
  const { mtime, mode }: Partial<ReadableItem> = reproducible ? {} : item;
  if (type === 'file') {
    await zip.addEntry({ name, size, mtime, mode }, meter.watch(name, item.content()));
  } else if (type === 'folder') await zip.addEntry({ name, mtime, mode });
  else await zip.addEntry({ name, mtime, mode: FILE_TYPE.symlink | 0o777 }, target);
  meter.finishEntry(name);
}
