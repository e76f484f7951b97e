/** How far work on a whole archive has come. Bytes are those of the entries' content. */
export interface Progress {
  /** The entry in hand. */
  name: string;
  /** Entries that are done. */
  entries: number;
  bytes: number;
  /** Absent where the archive is read forward only. */
  totalEntries?: number;
  totalBytes?: number;
}

export interface Totals {
  entries: number;
  bytes: number;
}

export type ProgressListener = (progress: Progress) => void;

/** Counts entries and bytes, and tells a listener after each chunk and each entry. */
export class ProgressMeter {
  entries = 0;
  bytes = 0;
  readonly #listener: ProgressListener | undefined;
  readonly #totals: Pick<Progress, 'totalEntries' | 'totalBytes'> | undefined;

  /** `items` are all the entries to come, where they are known. */
  constructor(listener: ProgressListener | undefined, items?: readonly { size: number }[]) {
    this.#listener = listener;
    this.#totals = items && {
      totalEntries: items.length,
      totalBytes: items.reduce((sum, item) => sum + item.size, 0),
    };
  }

  get done(): Totals {
    return { entries: this.entries, bytes: this.bytes };
  }

  async *watch(
    name: string,
    chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  ): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      yield chunk;
      this.bytes += chunk.length;
      this.#report(name);
    }
  }

  /** `unwatched` is the content of the entry that did not pass through `watch`. */
  finishEntry(name: string, unwatched = 0): void {
    this.entries++;
    this.bytes += unwatched;
    this.#report(name);
  }

  #report(name: string): void {
    this.#listener?.({ name, ...this.done, ...this.#totals });
  }
}
