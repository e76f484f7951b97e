import { Budget } from './budget.js';
import { CHUNK, LOAD, READ_AHEAD, SHARES } from './policy.js';
import { acquire, BLOCK_SIZE, release } from './pool.js';
import { type Slot, Spool } from './spool.js';

/** Bytes that wait for their turn, in memory or in the spool. */
export interface Parcel {
  bytes: Buffer | undefined;
  slot?: Slot;
  /** Settles, and never rejects, when a move to the spool is over. */
  moving?: Promise<void>;
}

/** The memory and the spool of one archive, counted against budgets that others may share. */
export class Scratch {
  readonly #memory: Budget;
  readonly spool: Spool;
  /** The parcels that are in memory and not in use, and so may be moved to the spool. */
  readonly #parked = new Set<Parcel>();
  #held = 0;
  /** The most that the archive may hold for work that could also wait, such as reading ahead. */
  #share: number = SHARES.archiveBytes;
  /** The bytes that the reader has taken since it last stopped. */
  #bytesSinceStall = 0;
  #isStalled = false;
  #isClosed = false;

  constructor(memory: Budget = new Budget(), disk: Budget = new Budget()) {
    this.#memory = memory;
    this.spool = new Spool(disk);
  }

  /**
   * How much to read or send at once. Large chunks are faster, but a client that stops reading
   * keeps its last chunk in memory. So when memory is short, only fast clients get large ones.
   */
  get chunkSize(): number {
    const { load } = this.#memory;
    const isWide = this.#share > SHARES.archiveBytes && load < LOAD.critical;
    if (isWide && this.hasRoom(CHUNK.wide)) return CHUNK.wide;
    const isFast = this.#bytesSinceStall > CHUNK.fastClientBytes && load < LOAD.critical;
    if ((load < LOAD.idle || isFast) && this.hasRoom(CHUNK.large)) return CHUNK.large;
    return load < LOAD.short || isFast ? BLOCK_SIZE : CHUNK.small;
  }

  /** Tells that the reader has taken these bytes. */
  noteTaken(bytes: number): void {
    this.#bytesSinceStall += bytes;
    this.#setStalled(false);
  }

  /** Tells that the reader has stopped. If memory is short, all parked buffers go to the spool. */
  noteStalled(): void {
    this.#bytesSinceStall = 0;
    this.#setStalled(true);
    if (this.#memory.load < LOAD.short) return;
    for (const parcel of this.#parked) this.spill(parcel).catch(() => {});
  }

  /** Gives the archive the larger share that parallel ranges need. */
  widen(): void {
    this.#share = SHARES.wideArchiveBytes;
  }

  /** Whether work that could also wait may take `size` more bytes, within this `portion` of the share. */
  hasRoom(size: number, portion = 1): boolean {
    if (this.#isStalled || this.#isClosed) return false;
    return this.#held + size <= this.#share * portion && this.#memory.hasRoom(size, portion);
  }

  /** Whether entries after the current one may read ahead. The extra memory from `widen` is only for ranges. */
  get hasRoomAhead(): boolean {
    const { portion } = READ_AHEAD;
    return (
      this.#held + BLOCK_SIZE <= SHARES.archiveBytes * portion && this.hasRoom(BLOCK_SIZE, portion)
    );
  }

  /** Whether the archives together hold all the memory that they may, the stalled ones included. */
  get isSpent(): boolean {
    return this.#memory.load >= 1;
  }

  /** Never refuses, so that every archive can move on. Ask `hasRoom` for what can wait. */
  take(size: number): Buffer<ArrayBuffer> {
    const buffer = acquire(size);
    this.count(buffer.buffer.byteLength);
    return buffer;
  }

  /** Takes back a buffer from `take`, by any view of it. */
  give(view: Uint8Array): void {
    if (this.#isClosed) return;
    this.count(-view.buffer.byteLength);
    release(view);
  }

  /** Counts memory that the archive holds in another form, or with a negative number, has freed. */
  count(bytes: number): void {
    if (this.#isClosed) return;
    this.#held += bytes;
    this.#memory.used += bytes;
    if (this.#isStalled) this.#memory.stalled += bytes;
    const { used, cached, limit, onShortage } = this.#memory;
    if (cached > 0 && used + cached > limit) onShortage?.();
  }

  /** Puts aside a view of a buffer from `take`, until `open` or `discard`. */
  park(bytes: Buffer): Parcel {
    const parcel = { bytes };
    this.#parked.add(parcel);
    return parcel;
  }

  /** The parcel's bytes, which the caller must `give` back. */
  async open(parcel: Parcel): Promise<Buffer> {
    if (parcel.moving) await parcel.moving;
    this.#parked.delete(parcel);
    const { slot } = parcel;
    const bytes = parcel.bytes ?? this.take(slot?.length ?? 0);
    parcel.bytes = parcel.slot = undefined;
    if (slot) await this.spool.read(slot, bytes).finally(() => this.spool.free(slot));
    return bytes;
  }

  /** The parcels' bytes in turn, each valid until the next is asked for. */
  async *drain(parcels: Parcel[]): AsyncGenerator<Uint8Array> {
    for (const parcel of parcels) {
      const bytes = await this.open(parcel);
      yield bytes;
      this.give(bytes);
    }
  }

  async discard(parcel: Parcel): Promise<void> {
    if (parcel.moving) await parcel.moving;
    this.#parked.delete(parcel);
    if (parcel.bytes) this.give(parcel.bytes);
    if (parcel.slot) this.spool.free(parcel.slot);
    parcel.bytes = parcel.slot = undefined;
  }

  /** Moves a parcel to the spool. Where that fails, it stays in memory. */
  spill(parcel: Parcel): Promise<void> {
    const { bytes } = parcel;
    if (!bytes || !this.#parked.delete(parcel) || this.#isClosed) return Promise.resolve();
    const move = this.spool.put(bytes).then((slot) => {
      parcel.slot = slot;
      parcel.bytes = undefined;
      this.give(bytes);
    });
    parcel.moving = move.catch(() => {});
    return move;
  }

  /** Like `spill`, but it ignores a failing spool as long as the bytes fit within the memory limits. */
  async shed(parcel: Parcel): Promise<void> {
    try {
      await this.spill(parcel);
    } catch (error) {
      if (this.#held > this.#share || this.#memory.used > this.#memory.limit) throw error;
    }
  }

  /** Buffers that are still out may be in use by the system, so they are left to the collector. */
  close(): void {
    for (const parcel of this.#parked) void this.discard(parcel);
    this.count(-this.#held);
    this.#isClosed = true;
    this.spool.clear();
  }

  #setStalled(isStalled: boolean): void {
    if (isStalled !== this.#isStalled) this.#memory.stalled += isStalled ? this.#held : -this.#held;
    this.#isStalled = isStalled;
  }
}
