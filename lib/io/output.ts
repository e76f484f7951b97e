import { ArchiveError } from '../errors.js';
import { BLOCK_SIZE } from '../memory/pool.js';
import { Scratch } from '../memory/scratch.js';
import { type Destination, type Outlet, type OutletOptions, toOutlet } from './sink.js';

/** Bytes, or the length of a gap: bytes that lie outside the window, so nobody needs to know them. */
export type Piece = Uint8Array | number;

export interface OutputOptions extends OutletOptions {
  signal?: AbortSignal;
  /** Only these positions reach the destination: from `start` up to but not including `end`. */
  window?: { start: number; end: number };
  /** The caller closes a scratch that it passes in. By default the output has its own. */
  scratch?: Scratch;
}

/** A chunk of this size is worth a system call of its own. */
const DIRECT_SIZE = 64 * 1024;
/** The longest that joined bytes wait for more. */
const LINGER_MS = 20;
const DONE = Promise.resolve();
/** Shared by all outputs, since capturing an error's stack is slow. */
const FINISHED = new ArchiveError('misuse', 'the archive is finished');

/**
 * The way from a writer to its destination: counts the position, joins small writes, and cuts out
 * a window. A chunk is borrowed until its write settles, and calls must not overlap.
 */
export class ByteOutput {
  position = 0;
  /** The buffers of the archive that is being written. */
  readonly scratch: Scratch;
  readonly signal: AbortSignal | undefined;
  readonly #ownsScratch: boolean;
  readonly #outlet: Outlet;
  readonly #start: number;
  readonly #end: number;
  #joined: Buffer | undefined;
  #joinedLength = 0;
  #timer: NodeJS.Timeout | undefined;
  /** The flush that began when `LINGER_MS` had passed. It never rejects. */
  #lingering: Promise<void> | undefined;
  #failure: { reason: unknown } | undefined;

  constructor(destination: Destination, options: OutputOptions = {}) {
    const { signal, window, scratch } = options;
    this.#outlet = toOutlet(destination, options);
    this.#start = window?.start ?? 0;
    this.#end = window?.end ?? Infinity;
    this.scratch = scratch ?? new Scratch();
    this.#ownsScratch = !scratch;
    this.signal = signal;
    if (signal?.aborted) this.#onAbort();
    else signal?.addEventListener('abort', this.#onAbort);
  }

  static of(destination: Destination, options: OutputOptions): ByteOutput {
    return destination instanceof ByteOutput ? destination : new ByteOutput(destination, options);
  }

  /** An output that only counts. */
  static nowhere(): ByteOutput {
    return new ByteOutput({ write: () => DONE }, { window: { start: 0, end: 0 } });
  }

  /** Whether the byte at this position reaches the destination. */
  shows(position: number): boolean {
    return position >= this.#start && position < this.#end;
  }

  write(piece: Piece): Promise<void> {
    if (this.#failure) return Promise.reject(this.#failure.reason);
    const offset = this.position;
    const length = typeof piece === 'number' ? piece : piece.length;
    this.position += length;
    const from = Math.max(this.#start - offset, 0);
    const to = Math.min(this.#end - offset, length);
    if (from >= to) return DONE;
    if (typeof piece === 'number') {
      return Promise.reject(new ArchiveError('misuse', 'a gap lies inside the window'));
    }

    const chunk = to - from === length ? piece : piece.subarray(from, to);
    const room = (this.#joined?.length ?? 0) - this.#joinedLength;
    if (chunk.length > room || chunk.length >= DIRECT_SIZE) return this.#flushAndWrite(chunk);
    this.#join(chunk);
    return DONE;
  }

  async flush(): Promise<void> {
    if (this.#lingering) await this.#lingering;
    await this.#sendJoined();
  }

  /** Flushes, and ends the destination. */
  async end(): Promise<void> {
    await this.flush();
    await this.#outlet.end();
    this.#close(FINISHED);
  }

  /** Drops what is not yet sent, and makes the destination and all later calls fail. */
  destroy(reason: unknown): void {
    if (this.#failure) return;
    this.#close(reason);
    this.#outlet.destroy(reason instanceof Error ? reason : new Error(String(reason)));
  }

  readonly #onAbort = (): void => this.destroy(this.signal?.reason);

  #close(reason: unknown): void {
    this.#failure ??= { reason };
    this.#takeJoined();
    this.signal?.removeEventListener('abort', this.#onAbort);
    if (this.#ownsScratch) this.scratch.close();
  }

  async #flushAndWrite(chunk: Uint8Array): Promise<void> {
    await this.flush();
    if (chunk.length >= DIRECT_SIZE) return this.#send(chunk);
    this.#joined = this.scratch.take(Math.min(this.scratch.chunkSize, BLOCK_SIZE));
    this.#timer = setTimeout(this.#onLingered, LINGER_MS);
    this.#join(chunk);
  }

  #join(chunk: Uint8Array): void {
    this.#joined?.set(chunk, this.#joinedLength);
    this.#joinedLength += chunk.length;
  }

  readonly #onLingered = (): void => {
    this.#lingering = this.#sendJoined()
      .catch((error: unknown) => this.destroy(error))
      .then(() => {
        this.#lingering = undefined;
      });
  };

  #takeJoined(): Buffer | undefined {
    const bytes = this.#joined?.subarray(0, this.#joinedLength);
    clearTimeout(this.#timer);
    this.#joined = undefined;
    this.#joinedLength = 0;
    return bytes;
  }

  async #sendJoined(): Promise<void> {
    if (this.#failure) throw this.#failure.reason;
    const bytes = this.#takeJoined();
    if (!bytes) return;
    await this.#send(bytes);
    this.scratch.give(bytes);
  }

  async #send(chunk: Uint8Array): Promise<void> {
    await this.#outlet.write(chunk);
    if (this.#failure) throw this.#failure.reason;
  }
}
