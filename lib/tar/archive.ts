import { ArchiveError, quote } from '../errors.js';
import { extractItems } from '../extract/extractor.js';
import type { ExtractItem, ExtractOptions, ExtractResult } from '../extract/options.js';
import type { PackResult } from '../files/pack/pack-files.js';
import { createFilter } from '../files/walk/filter.js';
import type { ByteSource } from '../io/byte-reader.js';
import { ProgressMeter, type Totals } from '../io/progress.js';
import type { Destination } from '../io/sink.js';
import { normalizeName, withoutDot } from '../names/names.js';
import type { TarEntry } from './entry.js';
import { translateLineEnds } from './line-ends.js';
import { type TarInputOptions, TarInputStream } from './read/input-stream.js';
import { plainTar } from './read/plain-tar.js';
import { type TarWriteOptions, writeTree } from './write/write-tree.js';

export interface TarArchiveOptions extends TarWriteOptions, TarInputOptions, ExtractOptions {
  /**
   * What is stripped from the start of names. In `write` it is a folder on disk that holds the
   * tree. In `extract` it is a folder in the archive, and what lies outside it is left out.
   */
  rootPath?: string;
}

/** Works on whole archives. A source is a path or a stream, of tar or of tar.gz. */
export class TarArchive {
  readonly #options: TarArchiveOptions;

  constructor(options: TarArchiveOptions = {}) {
    const { lineEnds } = options;
    if (lineEnds !== undefined && lineEnds !== 'lf' && lineEnds !== 'crlf') {
      throw new ArchiveError('invalid_argument', 'lineEnds must be "lf" or "crlf"');
    }
    this.#options = { ...options };
  }

  /**
   * Archives all that is in a folder, one file, or a list of files and folders, each under its own
   * path. A destination that is a path is saved whole or not at all.
   */
  write(
    source: string | readonly string[],
    destination: Destination | string,
  ): Promise<PackResult> {
    return writeTree(source, destination, this.#options);
  }

  async *list(source: ByteSource | string): AsyncGenerator<TarEntry> {
    yield* this.#select(this.#open(source));
  }

  /** Reads to the end, and rejects unless the headers, the end blocks and any gzip sum are right. */
  async test(source: ByteSource | string): Promise<Totals> {
    const meter = new ProgressMeter(this.#options.onProgress);
    for await (const { name, size } of this.list(source)) meter.finishEntry(name, size);
    return meter.done;
  }

  extract(source: ByteSource | string, folder: string): Promise<ExtractResult> {
    const meter = new ProgressMeter(this.#options.onProgress);
    return extractItems(this.#items(source), folder, meter, this.#options);
  }

  #open(source: ByteSource | string): TarInputStream {
    return new TarInputStream(plainTar(source, this.#options.signal), this.#options);
  }

  async *#select(input: TarInputStream): AsyncGenerator<TarEntry> {
    const isWanted = createFilter(this.#options);
    for await (const entry of input) if (isWanted(withoutDot(entry.name))) yield entry;
  }

  async *#items(source: ByteSource | string): AsyncGenerator<ExtractItem> {
    const { lineEnds, rootPath = '', prefix: givenPrefix = '' } = this.#options;
    const root = normalizeName(`${rootPath}/`);
    const prefix = normalizeName(`${givenPrefix}/`);
    const move = (name: string): string | undefined => {
      if (!root && !prefix) return name;
      const plain = withoutDot(name);
      return plain.startsWith(root) ? prefix + plain.slice(root.length) : undefined;
    };
    const input = this.#open(source);
    const content = (): AsyncIterable<Uint8Array> =>
      lineEnds ? translateLineEnds(input.content(), lineEnds) : input.content();

    let isRootFound = root === '';
    for await (const entry of this.#select(input)) {
      const name = move(entry.name);
      if (name === undefined) continue;
      isRootFound = true;
      const linkTarget = entry.type === 'hardlink' ? move(entry.linkTarget) : entry.linkTarget;
      if (linkTarget === undefined) {
        const message = `${quote(entry.name)} is a hard link to a file outside ${quote(root)}`;
        throw new ArchiveError('entry_not_found', message);
      }
      yield { ...entry, name, linkTarget, content };
    }
    if (isRootFound) return;
    throw new ArchiveError('entry_not_found', `the archive holds nothing under ${quote(root)}`);
  }
}
