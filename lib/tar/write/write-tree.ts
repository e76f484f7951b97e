import { GzipSink } from '../../codec/gzip.js';
import { checkInteger } from '../../errors.js';
import { listPath, listPaths } from '../../files/pack/list-sources.js';
import {
  type PackOptions,
  type PackResult,
  packFiles,
  refuseOverwrite,
} from '../../files/pack/pack-files.js';
import type { ReadableItem } from '../../files/pack/read-items.js';
import type { ProgressMeter } from '../../io/progress.js';
import type { Destination } from '../../io/sink.js';
import { formatOfEnding } from '../../names/endings.js';
import type { TarOwner } from '../entry.js';
import { type LineEnds, translateLineEnds } from '../line-ends.js';
import { type TarOutputOptions, TarOutputStream } from './output-stream.js';

export interface TarWriteOptions extends PackOptions, TarOutputOptions, TarOwner {
  /** The folder that names are relative to. By default the one that is written. */
  rootPath?: string;
  /** By default, whether the destination is a path that ends in `.gz` or `.tgz`. */
  gzip?: boolean;
  /** The gzip level, from 0 to 9. By default 6. */
  level?: number;
  lineEnds?: LineEnds;
}

export async function writeTree(
  source: string | readonly string[],
  destination: Destination | string,
  options: TarWriteOptions,
): Promise<PackResult> {
  const { signal, links = 'keep' } = options;
  const level = checkInteger('level', options.level ?? 6, 0, 9);
  const named = typeof destination === 'string' && formatOfEnding(destination, ['tar', 'tar.gz']);
  const isGzipped = options.gzip ?? named === 'tar.gz';
  return packFiles(destination, options, {
    async list(onLeftOut) {
      await refuseOverwrite([source].flat(), destination);
      const rules = { ...options, links, onLeftOut };
      return typeof source === 'string' ? listPath(source, rules) : listPaths(source, rules);
    },
    async write(items, output, meter) {
      const { scratch } = output;
      const gzip = isGzipped ? new GzipSink(output, { level, signal, scratch }) : undefined;
      try {
        const tar = new TarOutputStream(gzip ?? output, options);
        for await (const item of items) await addItem(tar, item, meter, options);
        await tar.finish();
        if (!gzip) return;
        await gzip.finish();
        await output.end();
      } finally {
        gzip?.close();
      }
    },
  });
}

async function addItem(
  tar: TarOutputStream,
  item: ReadableItem,
  meter: ProgressMeter,
  { uid = item.uid, gid = item.gid, uname, gname, lineEnds }: TarWriteOptions,
): Promise<void> {
  const { name, type, mtime, mode } = item;
  const entry = { name, type, mtime, mode, uid, gid, uname, gname, linkTarget: item.target };
  if (type === 'file') {
    const content = meter.watch(name, item.content());
    const size = lineEnds ? await lengthOf(translateLineEnds(item.content(), lineEnds)) : item.size;
    const chunks = lineEnds ? translateLineEnds(content, lineEnds) : content;
    await tar.addEntry({ ...entry, size }, chunks);
  } else await tar.addEntry(entry);
  meter.finishEntry(name);
}

async function lengthOf(chunks: AsyncIterable<Uint8Array>): Promise<number> {
  let length = 0;
  for await (const chunk of chunks) length += chunk.length;
  return length;
}
