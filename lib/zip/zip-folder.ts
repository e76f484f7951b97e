import { type PackOptions, packFolder } from '../files/pack-folder.js';
import { readFileChunks } from '../files/read-file.js';
import type { Destination } from '../io/sink.js';
import type { Totals } from '../progress.js';
import type { ZipOutputOptions } from './options.js';
import { ZipOutputStream } from './output-stream.js';

export interface ZipFolderOptions extends PackOptions, ZipOutputOptions {}

const SYMLINK_BITS = 0o120000;

/** Zips all that is in a folder. A path is saved whole or not at all. */
export function zipFolder(
  folder: string,
  destination: Destination | string,
  options: ZipFolderOptions = {},
): Promise<Totals> {
  const rules = { ...options, links: options.links ?? 'follow' };
  return packFolder(folder, destination, rules, async (items, output, meter) => {
    const zip = new ZipOutputStream(output, options);
    try {
      for (const { name, type, path, size, target, ...facts } of items) {
        const { mtime, mode } = options.reproducible ? ({} as Partial<typeof facts>) : facts;
        if (type === 'file') {
          await zip.addEntry({ name, size, mtime, mode }, meter.watch(name, readFileChunks(path)));
        } else if (type === 'folder') await zip.addEntry({ name, mtime, mode });
        else await zip.addEntry({ name, mtime, mode: SYMLINK_BITS | 0o777 }, target);
        meter.finishEntry(name);
      }
      await zip.finish();
    } catch (error) {
      zip.abort(error);
      throw error;
    }
  });
}
