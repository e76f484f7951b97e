import {
  chmod,
  type FileHandle,
  link,
  lutimes,
  open,
  readlink,
  symlink,
  utimes,
} from 'node:fs/promises';
import { ArchiveError, checkInteger, quote } from '../errors.js';
import { replacePath } from '../files/atomic-write.js';
import type { ProgressMeter } from '../io/progress.js';
import { writeFully } from '../io/write-fully.js';
import type { ExtractItem, ExtractOptions, ExtractResult } from './options.js';
import { blocked, inspect, Target } from './target.js';

/** Without setuid, setgid and sticky. */
const PERMISSIONS = 0o777;

/** Writes entries under `folder`. A failure leaves the entries before it, and no part of a file. */
export async function extractItems(
  items: AsyncIterable<ExtractItem>,
  folder: string,
  meter: ProgressMeter,
  options: ExtractOptions,
): Promise<ExtractResult> {
  const extractor = new Extractor(
    await Target.open(folder, !!options.allowOutside),
    meter,
    options,
  );
  for await (const item of items) await extractor.add(item);
  return extractor.finish();
}

type Outcome = 'written' | 'kept' | 'skipped';

class Extractor {
  readonly #target: Target;
  readonly #meter: ProgressMeter;
  readonly #options: ExtractOptions;
  readonly #maxSize: number;
  readonly #result: ExtractResult = { entries: 0, bytes: 0, kept: [], skipped: [] };
  /** A folder gets its mode and time last: filling it needs the one and changes the other. */
  readonly #folders = new Map<string, Pick<ExtractItem, 'mode' | 'mtime'>>();
  /** The paths of the links that were skipped, to which a hard link may yet refer. */
  readonly #skippedLinks = new Set<string>();

  constructor(target: Target, meter: ProgressMeter, options: ExtractOptions) {
    const { MAX_SAFE_INTEGER } = Number;
    this.#target = target;
    this.#meter = meter;
    this.#options = options;
    this.#maxSize = Math.min(options.maxSize ?? Infinity, MAX_SAFE_INTEGER);
    checkInteger('maxSize', this.#maxSize, 0, MAX_SAFE_INTEGER);
    checkInteger('stripComponents', options.stripComponents ?? 0, 0, MAX_SAFE_INTEGER);
  }

  async add(item: ExtractItem): Promise<void> {
    this.#options.signal?.throwIfAborted();
    const stripped = stripItem(item, this.#options.stripComponents ?? 0);
    const outcome = stripped && (await this.#place(stripped));
    if (outcome === 'written') this.#result.entries++;
    else if (outcome) this.#result[outcome].push(item.name);
    this.#meter.finishEntry(item.name, outcome === 'written' ? 0 : item.size);
  }

  async finish(): Promise<ExtractResult> {
    const deepestFirst = [...this.#folders].sort(([a], [b]) => b.length - a.length);
    for (const [path, { mode, mtime }] of deepestFirst) {
      await utimes(path, new Date(), mtime);
      if (mode !== undefined) await chmod(path, mode & PERMISSIONS);
    }
    return this.#result;
  }

  async #place(item: ExtractItem): Promise<Outcome> {
    if (item.type === 'special') return 'skipped';
    if (item.type === 'folder') {
      await this.#makeFolder(item);
      return 'written';
    }
    const path = await this.#target.locate(item.name);
    const existing = await inspect(path);
    if (existing && this.#options.keepExisting) return 'kept';
    if (existing?.isDirectory()) throw blocked(item.name, `${quote(path)} is a folder`);

    if (item.type === 'symlink') return this.#makeSymlink(item, path, item.linkTarget);
    if (item.type === 'hardlink') return this.#makeHardLink(item, path);
    await this.#writeFile(item, path);
    return 'written';
  }

  async #makeFolder({ name, mode, mtime }: ExtractItem): Promise<void> {
    const path = await this.#target.makeFolder(name);
    if (path === this.#target.root) return;
    if (this.#options.keepExisting && !this.#target.hasMade(path)) return;
    this.#folders.set(path, { mode, mtime });
    if (mode !== undefined) await chmod(path, (mode & PERMISSIONS) | 0o700);
  }

  async #writeFile(item: ExtractItem, path: string): Promise<void> {
    this.#checkRoom(item.name, item.size);
    await replacePath(path, async (spare) => {
      const usualMode = item.isReadOnly ? 0o444 : 0o666;
      const file = await open(spare, 'wx', item.mode === undefined ? usualMode : 0o600);
      try {
        await writeContent(file, this.#meter.watch(item.name, this.#counted(item)));
        if (item.mode !== undefined) await file.chmod(item.mode & PERMISSIONS);
        await file.utimes(new Date(), item.mtime);
      } finally {
        await file.close();
      }
    });
  }

  async *#counted(item: ExtractItem): AsyncGenerator<Uint8Array> {
    for await (const chunk of item.content()) {
      this.#options.signal?.throwIfAborted();
      this.#checkRoom(item.name, chunk.length);
      this.#result.bytes += chunk.length;
      yield chunk;
    }
  }

  #checkRoom(name: string, bytes: number): void {
    if (this.#result.bytes + bytes <= this.#maxSize) return;
    const message = `${quote(name)} takes the extracted size past the limit of ${this.#maxSize} bytes`;
    throw new ArchiveError('too_large', message);
  }

  async #makeSymlink(item: ExtractItem, path: string, linkTarget: string): Promise<Outcome> {
    if (linkTarget === '' || linkTarget.includes('\0')) {
      throw blocked(item.name, `it is a link to ${quote(linkTarget)}`);
    }
    if (!(await this.#target.allowsSymlink(path, linkTarget))) {
      this.#skippedLinks.add(path);
      if (this.#options.skipUnsafeLinks) return 'skipped';
      const message = `${quote(item.name)} is a link to ${quote(linkTarget)}, which may lie outside the target folder; skipUnsafeLinks leaves such links out`;
      throw new ArchiveError('unsafe_path', message);
    }
    await replacePath(path, (spare) => symlink(linkTarget, spare));
    await lutimes(path, new Date(), item.mtime);
    return 'written';
  }

  async #makeHardLink(item: ExtractItem, path: string): Promise<Outcome> {
    const source = await this.#target.locate(item.linkTarget);
    const stats = await inspect(source);
    if (!stats && this.#skippedLinks.has(source)) return 'skipped';
    // The same text leads elsewhere from another folder, so it is checked again.
    if (stats?.isSymbolicLink()) return this.#makeSymlink(item, path, await readlink(source));
    if (!stats?.isFile()) {
      const message = `${quote(item.name)} is a hard link to ${quote(item.linkTarget)}, which is not among the extracted files`;
      throw new ArchiveError('entry_not_found', message);
    }
    // A rename between two names of one file does nothing, and would leave the spare behind.
    const existing = await inspect(path);
    if (existing?.ino === stats.ino && existing.dev === stats.dev) return 'written';
    await replacePath(path, (spare) => link(source, spare));
    return 'written';
  }
}

/** The item without the first `count` segments of its name. Undefined where none is left. */
function stripItem(item: ExtractItem, count: number): ExtractItem | undefined {
  if (count === 0) return item;
  const name = strip(item.name, count);
  if (name === '') return undefined;
  if (item.type !== 'hardlink') return { ...item, name };
  const linkTarget = strip(item.linkTarget, count);
  if (linkTarget !== '') return { ...item, name, linkTarget };
  const message = `${quote(item.name)} is a hard link to ${quote(item.linkTarget)}, which has too few segments to be extracted`;
  throw new ArchiveError('entry_not_found', message);
}

/** As in GNU tar and bsdtar, the `.` of `./site/index.html` counts as a segment. */
function strip(name: string, count: number): string {
  return name.split('/').filter(Boolean).slice(count).join('/');
}

const ZEROS = Buffer.alloc(64 * 1024);
const MIN_HOLE = 16 * 1024;

/** Fills a new file. Long runs of zeros become holes, so that a sparse file stays sparse. */
async function writeContent(file: FileHandle, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  let position = 0;
  let written = 0;
  for await (const chunk of chunks) {
    const start = position;
    position += chunk.length;
    if (isHole(chunk)) continue;
    await writeFully(file, chunk, start);
    written = position;
  }
  if (written < position) await file.truncate(position);
}

function isHole(chunk: Uint8Array): boolean {
  for (let start = 0; start < chunk.length; start += ZEROS.length) {
    const part = chunk.subarray(start, start + ZEROS.length);
    if (!ZEROS.subarray(0, part.length).equals(part)) return false;
  }
  return chunk.length >= MIN_HOLE;
}
