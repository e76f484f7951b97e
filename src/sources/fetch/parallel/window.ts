import { RANGES } from '../../../../lib/memory/policy.js';
import type { Scratch } from '../../../../lib/memory/scratch.js';

/** A connection is slow if it brings less than a range while we sit idle for this long. */
const SLOW_MS = 20;
/** How long after the last such wait a download goes back to one connection. */
const WIDE_MS = 1000;
/** A connection that has been fast may be slow so many times in a row. Ranges cost more CPU. */
const HICCUPS = 3;
const RECHECK_MS = 5;

/** Connections that are busy, and the bytes that they will bring into memory. */
export interface Load {
  connections: number;
  bytes: number;
}

/** A file that is open, as the window sees it. */
export interface WindowFile {
  /** Divides what is left of it into ranges, if that is possible. */
  split(): void;
  load(): Load;
  /** The earliest bytes that nobody is fetching: how many, and how to start on them. */
  nextFetch(): { bytes: number; start(): void } | undefined;
}

/**
 * Decides how much one download fetches at once. It is narrow, with one connection for each file,
 * until its client is kept waiting by an origin. Then it is wide: it fetches ranges side by side,
 * earliest first and on into the following files, as far as memory allows.
 */
export class FetchWindow {
  static readonly #windows = new WeakMap<Scratch, FetchWindow>();

  /** Origins and buckets that have been seen to serve ranges. */
  readonly sitesWithRanges: Set<string> = new Set();
  /** The size of the last file that answered, which is the best guess at the next. */
  lastSize = 0;
  /** Hears when all that is open is being fetched, and there is room for another file. */
  onRoom: (() => void) | undefined;
  readonly #scratch: Scratch;
  /** In the order in which they were opened, which is the archive's. */
  readonly #files = new Set<WindowFile>();
  #width: number = RANGES.firstWidth;
  #wideUntil = 0;
  #waitedMs = 0;
  #bytes = 0;
  /** How many more slow spells are passed over, since the origin has been fast. */
  #hiccupsLeft = 0;
  #timer: NodeJS.Timeout | undefined;

  private constructor(scratch: Scratch) {
    this.#scratch = scratch;
  }

  /** The window of the download that owns this memory. */
  static of(scratch: Scratch): FetchWindow {
    const window = FetchWindow.#windows.get(scratch) ?? new FetchWindow(scratch);
    FetchWindow.#windows.set(scratch, window);
    return window;
  }

  get isWide(): boolean {
    return this.#wideUntil > 0 && performance.now() < this.#wideUntil;
  }

  add(file: WindowFile): void {
    this.#files.add(file);
  }

  remove(file: WindowFile): void {
    this.#files.delete(file);
  }

  hasRoom(bytes = 0): boolean {
    return !this.#scratch.isSpent && this.#scratch.hasRoom(bytes, RANGES.portion);
  }

  /**
   * Tells that a client got these bytes after the process had been idle for `idleMs`. Time in which
   * it was working does not count: more connections would not shorten that.
   */
  noteWait(idleMs: number, bytes: number): void {
    this.#waitedMs += idleMs;
    this.#bytes += bytes;
    const { isWide } = this;
    const isFast = this.#bytes >= RANGES.size * (isWide ? this.#width : 1);
    if (!isFast && this.#waitedMs < SLOW_MS) return;
    this.#waitedMs = 0;
    this.#bytes = 0;
    if (isFast && !isWide) this.#hiccupsLeft = HICCUPS;
    if (isFast || (!isWide && this.#hiccupsLeft-- > 0)) return;
    if (!isWide) this.#width = RANGES.firstWidth;
    this.#scratch.widen();
    this.#wideUntil = performance.now() + WIDE_MS;
  }

  noteArrived(): void {
    this.#width = Math.min(this.#width + 1, RANGES.maxWidth);
  }

  /** Starts what there is room for. */
  advance(): void {
    if (!this.isWide) return;
    let connections = 0;
    let bytes = 0;
    for (const file of this.#files) {
      file.split();
      const load = file.load();
      connections += load.connections;
      bytes += load.bytes;
    }
    for (const file of this.#files) {
      for (let next = file.nextFetch(); next; next = file.nextFetch()) {
        bytes += next.bytes;
        if (++connections > this.#width || !this.#mayTake(bytes)) return;
        next.start();
      }
    }
    if (connections < this.#width && this.#mayTake(bytes + RANGES.size)) this.onRoom?.();
  }

  /** Memory comes free as this download or another is sent, and nobody tells us of that. */
  #mayTake(bytes: number): boolean {
    if (this.hasRoom(bytes)) return true;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.advance();
    }, RECHECK_MS).unref();
    return false;
  }
}
