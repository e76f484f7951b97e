import { createHash, type Hash } from 'node:crypto';
import { BLOCK_SIZE } from '../memory/pool.js';
import type { Scratch } from '../memory/scratch.js';
import { onThreads } from '../threads/jobs.js';
import type { Affinity } from '../threads/runners.js';

/** The algorithms, each with the length of its digest in bytes. */
export const DIGEST_BYTES = { md5: 16, sha1: 20, sha256: 32, sha512: 64 } as const;
export type Algorithm = keyof typeof DIGEST_BYTES;
export const ALGORITHMS = Object.keys(DIGEST_BYTES) as Algorithm[];

/** In lower-case hex. */
export type Digests = Partial<Record<Algorithm, string>>;

/** Up to here, hashing takes less time than asking a thread to. */
const INLINE_SIZE = 4096;

export function digestsOf(bytes: Uint8Array, algorithms: Algorithm[]): Digests {
  return Object.fromEntries(
    algorithms.map((name) => [name, createHash(name).update(bytes).digest('hex')]),
  );
}

interface Step {
  id: number;
  algorithms: Algorithm[];
  memory?: ArrayBuffer;
  length: number;
  isLast: boolean;
}

/** The hashes that this thread has begun, by the id of their `Hasher`. */
const begun = new Map<number, [Algorithm, Hash][]>();
let nextId = 0;

export function hashStep(step: Step): Pick<Step, 'memory'> & { digests?: Digests } {
  const { id, algorithms, memory, length, isLast } = step;
  const hashes =
    begun.get(id) ?? algorithms.map((name): [Algorithm, Hash] => [name, createHash(name)]);
  if (memory) for (const [, hash] of hashes) hash.update(new Uint8Array(memory, 0, length));
  if (!isLast) {
    begun.set(id, hashes);
    return { memory };
  }
  begun.delete(id);
  const digests = Object.fromEntries(hashes.map(([name, hash]) => [name, hash.digest('hex')]));
  return { memory, digests };
}

const hashStepOnThread = onThreads(import.meta.url, 'hashStep', hashStep);

/**
 * Hashes one file on a worker thread. Node cannot move a hash's state, so all steps go to the same
 * thread. Calls must not overlap, and `close` must follow them however they end.
 */
export class Hasher {
  /** Present after the last step. */
  digests: Digests | undefined;
  readonly #id = nextId++;
  readonly #affinity: Affinity = {};
  readonly #algorithms: Algorithm[];
  readonly #signal: AbortSignal;
  #step: Promise<unknown> | undefined;

  constructor(algorithms: Algorithm[], signal: AbortSignal) {
    this.#algorithms = algorithms;
    this.#signal = signal;
  }

  /** `bytes` start their `ArrayBuffer`, which moves to the thread, and comes back as the result. */
  async add(bytes: Buffer<ArrayBuffer>, isLast: boolean): Promise<Buffer<ArrayBuffer>> {
    const { length, buffer } = bytes;
    const input = { id: this.#id, algorithms: this.#algorithms, memory: buffer, length, isLast };
    const isQuick = !this.#step && isLast && length <= INLINE_SIZE;
    const step = isQuick
      ? Promise.resolve(hashStep(input))
      : hashStepOnThread(input, this.#signal, this.#affinity);
    this.#step = step;
    const { memory = buffer, digests } = await step;
    this.digests = digests;
    return Buffer.from(memory, 0, length);
  }

  /** Has the thread forget a hash that was not finished. */
  close(): void {
    const forget = async (): Promise<void> => {
      if (this.digests || !this.#affinity.runner) return;
      const input = { id: this.#id, algorithms: [], length: 0, isLast: true };
      await hashStepOnThread(input, undefined, this.#affinity);
    };
    this.#step?.then(forget, forget).catch(() => {});
  }
}

export interface Hashing {
  algorithms: Algorithm[];
  size: number | undefined;
  scratch: Scratch;
  /** That of the scratch's owner. */
  signal: AbortSignal;
  /** May throw. Where `size` is known, it is called before the last bytes go on. */
  onDigests(digests: Digests): void;
}

/** Passes chunks on, while a thread hashes copies of them. */
export async function* hashed(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  { algorithms, size, scratch, signal, onDigests }: Hashing,
): AsyncGenerator<Uint8Array> {
  const hasher = new Hasher(algorithms, signal);
  let block: Buffer<ArrayBuffer> | undefined;
  let [filled, length] = [0, 0];
  let running: Promise<void> | undefined;

  const send = async (isLast: boolean): Promise<void> => {
    await running;
    const bytes = (block ?? scratch.take(0)).subarray(0, filled);
    [block, filled] = [undefined, 0];
    running = hasher.add(bytes, isLast).then((back) => scratch.give(back));
    running.catch(() => {});
    if (!isLast) return;
    await running;
    onDigests(hasher.digests ?? {});
  };
  // A reader that gives up may never return to this generator.
  const close = (): void => hasher.close();
  signal.addEventListener('abort', close);
  try {
    for await (const chunk of chunks) {
      for (let offset = 0; offset < chunk.length; ) {
        if (filled === block?.length) await send(false);
        const rest = size !== undefined && size > length ? size - length : Infinity;
        const wanted = Math.max(chunk.length - offset, BLOCK_SIZE);
        block ??= scratch.take(Math.min(rest, wanted, scratch.chunkSize));
        const piece = chunk.subarray(offset, offset + block.length - filled);
        block.set(piece, filled);
        filled += piece.length;
        offset += piece.length;
        length += piece.length;
      }
      if (filled > 0 && length === size) await send(true);
      else if (filled === block?.length) await send(false);
      yield chunk;
    }
    if (!hasher.digests) await send(true);
  } finally {
    signal.removeEventListener('abort', close);
    if (block) scratch.give(block);
    close();
  }
}
