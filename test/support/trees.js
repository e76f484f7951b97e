import { createHash } from 'node:crypto';
import {
  chmodSync,
  lstatSync,
  lutimesSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  symlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './folders.js';
import { seeded } from './random.js';

const namesUnder = (folder, prefix = '') =>
  readdirSync(join(folder, prefix), { withFileTypes: true }).flatMap((item) => {
    const name = join(prefix, item.name);
    return item.isDirectory() ? [name, ...namesUnder(folder, name)] : [name];
  });

/** A folder with some of everything, each with a time of its own. `extra` adds files. */
export function variedTree(t, extra = {}) {
  const folder = tempFolder(t, {
    'notes.txt': 'notes\n',
    'empty.txt': '',
    'hollow/': null,
    'bin/run.sh': '#!/bin/sh\n',
    'private/key': 'secret',
    'data/random.bin': seeded('tree').bytes(300_001),
    'data/block.txt': 'x'.repeat(512),
    '請求書/Größe.txt': 'größe',
    [`${'deep/'.repeat(25)}file.txt`]: 'deep',
    ...extra,
  });
  symlinkSync('../notes.txt', join(folder, 'bin/link'));
  const modes = { 'bin/run.sh': 0o755, private: 0o700, 'private/key': 0o600, 'empty.txt': 0o444 };
  for (const [name, mode] of Object.entries(modes)) chmodSync(join(folder, name), mode);
  for (const [index, name] of namesUnder(folder).entries()) {
    lutimesSync(join(folder, name), 1_600_000_000, 1_600_000_000 + 61 * index);
  }
  return folder;
}

/** One line for each thing under a folder: where a link leads, or else mode, time and content. */
export function describeTree(folder) {
  const describe = (path) => {
    const stats = lstatSync(path);
    if (stats.isSymbolicLink()) return `-> ${readlinkSync(path)}`;
    const sum = stats.isFile() ? createHash('sha1').update(readFileSync(path)).digest('hex') : '/';
    return `${(stats.mode & 0o7777).toString(8)} ${Math.floor(stats.mtimeMs / 1000)} ${sum}`;
  };
  return Object.fromEntries(namesUnder(folder).map((name) => [name, describe(join(folder, name))]));
}
