import { realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { ArchiveError, quote } from '../../errors.js';
import { OrderedWindow } from '../../io/ordered-window.js';
import { Renamer } from '../../names/renamer.js';
import { mayNeedRepair, WRITABLE } from '../../names/spelling.js';
import { THREADS } from '../../threads/jobs.js';
import { FILE_FAULTS, hasNoContent, toArchiveError } from './examine.js';
import { type FolderItem, type Scan, type Stretch, scanOnThread, type WalkRules } from './scan.js';

export type { FolderItem };

export interface WalkOptions extends WalkRules {
  signal?: AbortSignal;
}

export interface ListOptions extends WalkOptions {
  /** Hears of each thing without content, such as a FIFO. Without a listener, one is an error. */
  onLeftOut?: (name: string, cause: string) => void;
}

/** Walks a folder, given by its real path, on the worker threads: depth first and sorted by name. */
export async function* walkFolder(folder: string, options: WalkOptions): AsyncGenerator<Scan> {
  const { links, root, reserved, include, exclude, signal } = options;
  const rules = { links, root, reserved, include, exclude };
  const scanning = (stretch: Stretch) => (): Promise<Scan> =>
    scanOnThread({ stretch, rules }, signal);
  const window = new OrderedWindow<Scan>(2 * THREADS);
  window.push(scanning({ trail: [folder], prefix: '' }));
  for (let scan = await window.shift(); scan; scan = await window.shift()) {
    window.unshift(scan.rest.map(scanning));
    yield scan;
  }
}

/** All that is under a folder, under names that an archive can hold. */
export async function listFolder(folder: string, options: ListOptions): Promise<FolderItem[]> {
  const items: FolderItem[] = [];
  for await (const { findings } of walkFolder(await realpath(folder), options)) {
    for (const finding of findings) {
      if (!('fault' in finding)) {
        items.push(finding);
        continue;
      }
      const { name, fault } = finding;
      if (name === '' && fault === 'missing') {
        throw new ArchiveError('unsupported', `${quote(join(folder, name))} is no folder`);
      }
      if (!options.onLeftOut || !hasNoContent(fault))
        throw toArchiveError(join(folder, name), fault);
      options.onLeftOut(name, FILE_FAULTS[fault]);
    }
  }
  return items.some(({ name }) => mayNeedRepair(name)) ? withRepairedNames(items) : items;
}

function withRepairedNames(items: FolderItem[]): FolderItem[] {
  const renamer = new Renamer(WRITABLE);
  for (const { name } of items) renamer.add(name);
  return items.map((item) => ({ ...item, name: renamer.rename(item.name) }));
}
