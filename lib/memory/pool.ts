import { dispose } from './dispose.js';
import { POOL } from './policy.js';

/** The unit in which data is held, deflated and sent. The bytes of an archive depend on it. */
export const BLOCK_SIZE = 256 * 1024;

/** For tests: whoever still reads a released buffer gets bytes that are plainly wrong. */
const POISONS = process.env.ZIPSPOUT_POISON_BUFFERS === '1';
const POISON = 0xdb;

// Fresh memory costs a page fault for every 4 KiB, which is more than it costs to send.
const idle = new Map<number, ArrayBuffer[]>(POOL.classes.map((capacity) => [capacity, []]));
let idleBytes = 0;
let timer: NodeJS.Timeout | undefined;
let wasUsed = false;

/** How much memory a buffer of this size really takes. */
export function capacityFor(size: number): number {
  return POOL.classes.find((capacity) => capacity >= size) ?? size;
}

/** A buffer with old contents, alone at the start of its `ArrayBuffer`. */
export function acquire(size: number): Buffer<ArrayBuffer> {
  const capacity = capacityFor(size);
  const reused = idle.get(capacity)?.pop();
  if (reused) idleBytes -= capacity;
  wasUsed = true;
  return Buffer.from(reused ?? Buffer.allocUnsafeSlow(capacity).buffer, 0, size);
}

/** Nothing may read or write the memory behind `view` after this. */
export function release(view: Uint8Array): void {
  const memory = view.buffer as ArrayBuffer;
  if (POISONS) new Uint8Array(memory).fill(POISON);
  const list = idle.get(memory.byteLength);
  if (!list || idleBytes + memory.byteLength > POOL.maxIdleBytes) {
    dispose(view);
    return;
  }
  list.push(memory);
  idleBytes += memory.byteLength;
  timer ??= setInterval(emptyIfUnused, POOL.idleMs).unref();
}

function emptyIfUnused(): void {
  if (!wasUsed) {
    // An idle process may not collect garbage for a long time.
    for (const list of idle.values()) {
      for (const memory of list.splice(0)) dispose(new Uint8Array(memory));
    }
    idleBytes = 0;
    clearInterval(timer);
    timer = undefined;
  }
  wasUsed = false;
}
