import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ArchiveError, errorCode } from '../errors.js';
import { writeFully } from '../io/write-fully.js';
import type { Budget } from './budget.js';
import { capacityFor } from './pool.js';

export interface Slot {
  position: number;
  length: number;
}

/** Buffers kept on disk, in a file that has no name and exists only while a slot is in use. */
export class Spool {
  /** Asked before the budget refuses. True if so many bytes of it are about to come free. */
  onFull: ((bytes: number) => boolean) | undefined;
  readonly #budget: Budget;
  #file: Promise<FileHandle> | undefined;
  #size = 0;
  readonly #used = new Set<Slot>();
  /** Positions, by capacity. */
  readonly #free = new Map<number, number[]>();

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  get size(): number {
    return this.#size;
  }

  async put(bytes: Uint8Array): Promise<Slot> {
    const slot = this.#allocate(bytes.length);
    try {
      this.#file ??= createNameless();
      await writeFully(await this.#file, bytes, slot.position);
      return slot;
    } catch (error) {
      this.free(slot);
      const message = `the temporary folder cannot take a spool file (${errorCode(error)})`;
      throw new ArchiveError('spool_full', message, { cause: error });
    }
  }

  async read(slot: Slot, into: Uint8Array): Promise<void> {
    const result = await (await this.#file)?.read(into, 0, slot.length, slot.position);
    if (result?.bytesRead !== slot.length) throw new Error('the spool file has lost data');
  }

  free(slot: Slot): void {
    if (!this.#used.delete(slot)) return;
    const capacity = capacityFor(slot.length);
    const positions = this.#free.get(capacity) ?? [];
    positions.push(slot.position);
    this.#free.set(capacity, positions);
    if (this.#used.size === 0) this.clear();
  }

  clear(): void {
    this.#file?.then((file) => file.close()).catch(() => {});
    this.#file = undefined;
    this.#budget.used -= this.#size;
    this.#size = 0;
    this.#used.clear();
    this.#free.clear();
  }

  #allocate(length: number): Slot {
    const capacity = capacityFor(length);
    const slot = { position: this.#free.get(capacity)?.pop() ?? this.#grow(capacity), length };
    this.#used.add(slot);
    return slot;
  }

  #grow(bytes: number): number {
    const budget = this.#budget;
    const missing = budget.used + bytes - budget.limit;
    if (missing > 0 && !this.onFull?.(missing)) {
      throw new ArchiveError('spool_full', `the spool's ${budget.limit} bytes are all in use`);
    }
    budget.used += bytes;
    this.#size += bytes;
    return this.#size - bytes;
  }
}

async function createNameless(): Promise<FileHandle> {
  const path = join(tmpdir(), `zipspout-spool-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  try {
    await unlink(path);
    return file;
  } catch (error) {
    await file.close();
    throw error;
  }
}
