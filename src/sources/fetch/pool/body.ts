import type { Readable } from 'node:stream';

/** How much of a body is taken in before anybody reads it. */
const BUFFER = 64 * 1024;

/** What tells the end of a body: its length, a mark in the body, or only the end of the connection. */
export type Framing = number | 'marked' | 'close';

/**
 * The chunks of a response that have arrived and are not yet read. It does the work of a `Readable`
 * for far less: a download may have a hundred thousand of them. It must be read or destroyed.
 */
export class Body implements AsyncIterable<Uint8Array> {
  framing: Framing = 'marked';
  /** The bytes that wait. */
  length = 0;
  /** Whether all has arrived, though not all may have been read. */
  isComplete = false;
  failure: { error: unknown } | undefined;
  /** Hears of each chunk, of the end and of a fault. */
  onChange: (() => void) | undefined;
  readonly #chunks: Uint8Array[] = [];
  readonly #feed: { resume(): void; destroy(): void };
  #room = BUFFER;

  constructor(feed: { resume(): void; destroy(): void }) {
    this.#feed = feed;
  }

  /** `onDestroy` frees what the stream reads from, for which the stream may be waiting. */
  static from(stream: Readable, onDestroy?: () => void): Body {
    const destroy = (): void => {
      stream.destroy();
      onDestroy?.();
    };
    const body = new Body({ resume: () => stream.resume(), destroy });
    stream.on('data', (chunk: Buffer) => body.push(chunk) || stream.pause());
    stream.on('end', () => body.end()).on('error', (error) => body.destroy(error));
    return body;
  }

  /** False if the feed is to pause. */
  push(chunk: Uint8Array): boolean {
    if (chunk.length > 0) this.#chunks.push(chunk);
    this.length += chunk.length;
    this.onChange?.();
    return this.length < this.#room;
  }

  end(): void {
    this.isComplete = !this.failure;
    this.onChange?.();
  }

  /** Frees the connection. What has arrived can still be read, and a complete body stays whole. */
  destroy(error?: unknown): void {
    if (this.isComplete || this.failure) return;
    this.failure = { error: error ?? new Error('the body was not read to its end') };
    this.#feed.destroy();
    this.onChange?.();
  }

  /** Lets so many bytes arrive unread, until the next chunk is taken. */
  makeRoom(bytes: number): void {
    this.#room = bytes;
    this.#feed.resume();
  }

  /** The next chunk, if one has arrived. */
  take(): Uint8Array | undefined {
    const chunk = this.#chunks.shift();
    this.length -= chunk?.length ?? 0;
    this.#room = BUFFER;
    if (this.length < BUFFER && !this.isComplete && !this.failure) this.#feed.resume();
    return chunk;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    try {
      for (;;) {
        const chunk = this.take();
        if (chunk) yield chunk;
        else if (this.length > 0) continue;
        else if (this.isComplete) return;
        else if (this.failure) throw this.failure.error;
        else await new Promise<void>((resolve) => (this.onChange = resolve));
      }
    } finally {
      this.destroy();
    }
  }
}
