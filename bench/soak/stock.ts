// The files that every kind of source holds.
import { execFileSync } from 'node:child_process';
import { tempFolder } from '#support/folders.js';
import { seeded } from '#support/random.js';
import { Digest } from '#support/zip-readers.js';
import { KiB, MiB } from '../rig/figures.js';
import type { Scope } from '../rig/scope.js';

export const BUFFER_LIMIT: number = 256 * KiB;

/** Mostly small, with both sides of the buffer limit and of a deflate block. */
const SIZES = [0, 1, 12, 300, 512, 2000, 5000, 20_000, 65_535, 65_536];
const LARGE_SIZES = [BUFFER_LIMIT, BUFFER_LIMIT + 1, MiB, MiB + 1, 2.5 * MiB];

export interface StockFile {
  name: string;
  content: Buffer;
  digest: string;
}

export interface Stock {
  small: StockFile[];
  large: StockFile[];
  /** Each in versions that replace one another: two of the same size, and a longer one. */
  changing: StockFile[][];
  /** A zip of `small`, by another writer. */
  kit: Buffer;
}

export const digestOf = (content: Buffer): string => new Digest().write(content).result();

export const treeOf = (folder: string, files: StockFile[]): Record<string, Buffer> =>
  Object.fromEntries(files.map(({ name, content }) => [`${folder}${name}`, content]));

export function makeStock(scope: Scope): Stock {
  const random = seeded('stock');
  const file = (name: string, content: Buffer): StockFile => {
    return { name, content, digest: digestOf(content) };
  };
  const ofSize = (size: number): StockFile[] => [
    file(`${size}.txt`, random.text(size)),
    file(`${size}.jpg`, random.bytes(size)),
    file(`${size}.unknown`, size % 2 ? random.bytes(size) : random.text(size)),
  ];
  const small = SIZES.flatMap(ofSize);
  const changing = [4000, 200 * KiB, 1.2 * MiB].flatMap((size) => {
    const versions = [size, size, size + 7].map((each) => ofSize(Math.round(each)));
    return ['txt', 'jpg'].map((ending, kind) =>
      versions.map((files) => ({ ...(files[kind] as StockFile), name: `${size}.${ending}` })),
    );
  });
  const args = ['-cf', '-', '--format', 'zip', '-b', '1', ...small.map(({ name }) => name)];
  const kit = execFileSync('bsdtar', args, { cwd: tempFolder(scope, treeOf('', small)) });
  return { small, large: LARGE_SIZES.flatMap(ofSize), changing, kit };
}
