// Other people's ZIP readers behind one interface.
//
//   t.test('it opens', needsReaders(), (t) => assertOpens(t, archive, { 'a.txt': 'text' }));
//   t.test('in Java', readers.java.needs(), async () => { await readers.java.read(archive); });
//
// An archive is a path or bytes. A tree is `{ 'a/b.txt': content, 'empty/': null }`: as on a disk,
// a folder that holds something is not listed. Any failure or warning of a reader throws.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { crc32 } from 'node:zlib';
import { skipWithout } from './programs.js';
import { drivers } from './readers/drivers.js';

/**
 * | Name | Reader | Input | `password` | `charset` |
 * |---|---|---|---|---|
 * | `java` | Java's `ZipInputStream` | pipe | | yes |
 * | `javaFile` | Java's `ZipFile` | file | | yes |
 * | `bsdtar` | libarchive | pipe | ZipCrypto, AES | |
 * | `unzip` | Info-ZIP | file | ZipCrypto | |
 * | `sevenZip` | 7-Zip | file | ZipCrypto, AES | |
 * | `python` | `zipfile` | file | ZipCrypto | yes |
 * | `busybox` | busybox `unzip` | pipe | | |
 * | `sharpZipLib` | SharpZipLib's `ZipInputStream` | pipe | ZipCrypto | yes |
 *
 * `read(archive, options)` gives a tree of buffers, and `digest(archive, options)` a tree of
 * digests. With `huge: true`, `digest` keeps entries of many GiB off the disk; a command then runs
 * once for each entry, and takes its name as a pattern.
 */
export const readers = Object.fromEntries(
  Object.entries(drivers).map(([name, driver]) => [
    name,
    {
      needs: () => needsReaders([name]),
      read: (archive, options = {}) => collect(driver, archive, options, Content),
      digest: (archive, options = {}) => collect(driver, archive, options, Digest),
    },
  ]),
);

/** These read every archive that is written without a password. */
export const USUAL_READERS = ['java', 'javaFile', 'bsdtar', 'unzip', 'sevenZip', 'python'];
/** These too, where there is no descriptor and no Zip64. */
export const ALL_READERS = Object.keys(readers);

/** Options for `t.test`, as from `needs`. */
export const needsReaders = (names = USUAL_READERS) =>
  skipWithout([...new Set(names.flatMap((name) => drivers[name].missing()))]);

/** Asserts that each of `options.readers` finds just `tree`, whose contents may be `Digest`s. */
export async function assertOpens(t, archive, tree, options = {}) {
  const expected = digestTree(tree);
  for (const name of options.readers ?? USUAL_READERS) {
    t.strictSame(await readers[name].digest(archive, options), expected, `${name} reads it`);
  }
}

/** The length and CRC-32 of what was written: quick enough for many GiB, and easy to read in a diff. */
export class Digest {
  #size = 0;
  #crc = 0;

  write(content) {
    const bytes = typeof content === 'string' ? Buffer.from(content) : content;
    this.#size += bytes.length;
    if (bytes.length > 0) this.#crc = crc32(bytes, this.#crc);
    return this;
  }

  result() {
    return `${this.#size} bytes, CRC ${this.#crc.toString(16)}`;
  }
}

/** What `digest` gives for an archive of `tree`. */
export function digestTree(tree) {
  const digest = (content) => (content instanceof Digest ? content : new Digest().write(content));
  return toTree(Object.entries(tree).map(([name, content]) => [name, digest(content ?? '')]));
}

class Content {
  #chunks = [];

  write(content) {
    this.#chunks.push(Buffer.from(content));
  }

  result() {
    return Buffer.concat(this.#chunks);
  }
}

async function collect(driver, archive, options, Collector) {
  const entries = new Map();
  await withPath(archive, (path) =>
    driver.visit(path, options, (name) => {
      if (entries.has(name)) throw new Error(`the archive holds ${name} twice`);
      const collector = new Collector();
      entries.set(name, collector);
      return (content) => collector.write(content);
    }),
  );
  return toTree([...entries]);
}

function toTree(entries) {
  const parents = new Set(
    entries.flatMap(([name]) =>
      Array.from(name.matchAll(/\/(?=.)/g), ({ index }) => name.slice(0, index + 1)),
    ),
  );
  return Object.fromEntries(
    entries
      .filter(([name]) => !parents.has(name))
      .map(([name, collector]) => [name, name.endsWith('/') ? null : collector.result()]),
  );
}

async function withPath(archive, use) {
  if (typeof archive === 'string') return use(resolve(archive));
  const folder = mkdtempSync(join(tmpdir(), 'zipspout-reader-'));
  try {
    const path = join(folder, 'archive.zip');
    writeFileSync(path, archive);
    return await use(path);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
