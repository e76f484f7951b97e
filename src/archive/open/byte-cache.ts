import type { BlockCache, DeflateSettings } from '../../../lib/codec/deflate-block.js';
import type { Budget } from '../../../lib/memory/budget.js';
import { CACHE } from '../../../lib/memory/policy.js';

interface Item {
  /** Of the input that the bytes were made from. */
  crc32: number;
  bytes: Uint8Array;
}

interface Shelf {
  items: Map<string, Item>;
  size: number;
  usedAt: number;
}

/**
 * What pinned plans have compressed, and the whole of the smallest archives, under the keys of those
 * plans. It takes a part of the memory limit, and gives way when downloads need that.
 */
export class ByteCache {
  readonly #memory: Budget;
  /** The least recently used comes first. */
  readonly #shelves = new Map<string, Shelf>();
  /** Each settles, and never rejects, when the work on its item is over. */
  readonly #making = new Map<string, Promise<unknown>>();
  readonly #sweeper: NodeJS.Timeout;

  constructor(memory: Budget) {
    this.#memory = memory;
    memory.onShortage = (): void => this.#dropWhile(() => memory.cached > this.#room);
    this.#sweeper = setInterval(() => {
      this.#dropWhile((idleMs) => idleMs > CACHE.idleMs);
    }, CACHE.idleMs / 4).unref();
  }

  /** The part of the cache that belongs to one plan, which may have been cut from a `whole` one. */
  of(plan: string, whole: string = plan): PlanCache {
    return new PlanCache(this, plan, whole);
  }

  get(plan: string, key: string, crc32: number): Uint8Array | undefined {
    const item = this.#use(plan)?.items.get(key);
    return item?.crc32 === crc32 ? item.bytes : undefined;
  }

  /** Keeps a copy of `bytes`, if there is room or can be made. */
  put(plan: string, key: string, crc32: number, bytes: Uint8Array): void {
    const memory = this.#memory;
    const size = bytes.length + CACHE.itemBytes + 2 * key.length;
    if (this.#use(plan)?.items.has(key)) return;
    // Plans in use keep what they have, or two large ones would push each other out for ever.
    this.#dropWhile((idleMs) => memory.cached + size > this.#room && idleMs > CACHE.inUseMs);
    if (memory.cached + size > this.#room) return;
    const shelf = this.#shelves.get(plan) ?? {
      items: new Map(),
      size: 0,
      usedAt: performance.now(),
    };
    this.#shelves.set(plan, shelf);
    shelf.items.set(key, { crc32, bytes: new Uint8Array(bytes) });
    shelf.size += size;
    memory.cached += size;
  }

  /** Runs `work`, but not before any that began earlier under the same key has ended. */
  async afterFirst<Result>(key: string, work: () => Promise<Result>): Promise<Result> {
    const first = this.#making.get(key);
    if (first) return first.then(work);
    const own = work().finally(() => this.#making.delete(key));
    this.#making.set(
      key,
      own.catch(() => {}),
    );
    return own;
  }

  close(): void {
    clearInterval(this.#sweeper);
    this.#dropWhile(() => true);
  }

  get #room(): number {
    const { limit, used } = this.#memory;
    return Math.min(limit * CACHE.share, limit - used);
  }

  #use(plan: string): Shelf | undefined {
    const shelf = this.#shelves.get(plan);
    if (!shelf) return undefined;
    shelf.usedAt = performance.now();
    this.#shelves.delete(plan);
    this.#shelves.set(plan, shelf);
    return shelf;
  }

  #dropWhile(isDue: (idleMs: number) => boolean): void {
    for (const [plan, { size, usedAt }] of this.#shelves) {
      if (!isDue(performance.now() - usedAt)) return;
      this.#shelves.delete(plan);
      this.#memory.cached -= size;
    }
  }
}

/** Entries go by their names, which stay the same from a link's creation to its downloads. */
export class PlanCache {
  readonly #cache: ByteCache;
  readonly #plan: string;
  /** An entry compresses to the same blocks in any choice from this plan. */
  readonly #whole: string;

  constructor(cache: ByteCache, plan: string, whole: string) {
    this.#cache = cache;
    this.#plan = plan;
    this.#whole = whole;
  }

  /** The blocks of an entry, or with an empty name, those of a whole tar.gz. */
  blocksOf(name: string, { codec, level }: DeflateSettings): BlockCache {
    const [cache, plan] = [this.#cache, name ? this.#whole : this.#plan];
    const keyOf = (block: number): string => `${block} ${codec} ${level} ${name}`;
    return {
      get: (block, crc32) => cache.get(plan, keyOf(block), crc32),
      put: (block, crc32, output) => cache.put(plan, keyOf(block), crc32, output),
      afterFirst: (block, work) => cache.afterFirst(plan + keyOf(block), work),
    };
  }

  getArchive(etag: string): Uint8Array | undefined {
    return this.#cache.get(this.#plan, etag, 0);
  }

  putArchive(etag: string, bytes: Uint8Array): void {
    this.#cache.put(this.#plan, etag, 0, bytes);
  }
}
