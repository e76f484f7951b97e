import type { ByteSink } from '../../lib/io/sink.js';
import type { Archive, WriteOptions } from '../archive/archive.js';
import type { Place } from '../capacity/shares.js';
import type { Body } from './ranges.js';

/** How long a response whose first source has answered may stay without its head. */
const EARLY_HEAD_MS = 3000;

/** The way to one client. A pending `write` or `end` settles when `fail` is called. */
export interface Channel extends ByteSink {
  /** Commits the status and headers. `isEarly` says that no byte follows at once. */
  start(isEarly: boolean): void;
  /** Resolves when the client's side has taken the whole body. */
  end(last: Uint8Array): Promise<void>;
  /** Makes a body that has started end in a way that cannot be taken for success. */
  fail(reason: unknown): void;
}

export interface TransmitOptions extends Pick<WriteOptions, 'signal' | 'place' | 'traceparent'> {
  earlyHeadMs?: number;
}

/**
 * Writes a body to a channel. A fault before the start leaves the channel untouched, so that the
 * caller can send an error instead. A later one fails the channel. Both reject.
 */
export async function transmit(
  archive: Archive,
  body: Body,
  channel: Channel,
  { signal, place, traceparent, earlyHeadMs = EARLY_HEAD_MS }: TransmitOptions,
): Promise<{ skipped: number }> {
  signal.throwIfAborted();
  const sink = new BodySink(channel, body.length, place);
  const onAbort = (): void => sink.fail(signal.reason);
  signal.addEventListener('abort', onAbort);
  const onSourceAnswered = (): void => sink.startWithin(earlyHeadMs);
  try {
    let skipped = 0;
    for (const { preamble, range } of body.parts) {
      sink.putBeforeNextWrite(preamble);
      const options = { signal, place, range, traceparent, onSourceAnswered };
      ({ skipped } = await archive.write(sink, options));
    }
    if (body.epilogue) await sink.write(body.epilogue);
    await sink.end();
    return { skipped };
  } catch (error) {
    sink.fail(error);
    throw error;
  } finally {
    signal.removeEventListener('abort', onAbort);
  }
}

/** Starts its channel at the first byte, holds a body to its length, and keeps the last byte back. */
class BodySink implements ByteSink {
  readonly #channel: Channel;
  readonly #place: Place | undefined;
  #remaining: number;
  #isStarted = false;
  #failure: { reason: unknown } | undefined;
  #timer: NodeJS.Timeout | undefined;
  #preamble: Buffer | undefined;
  /** A client that has its `Content-Length` reports success, whatever happens next. */
  #lastByte = Buffer.alloc(0);

  constructor(channel: Channel, length: number | undefined, place: Place | undefined) {
    this.#place = place;
    this.#channel = channel;
    this.#remaining = length ?? Infinity;
  }

  /** A proxy gives up on a silent server, so the head does not wait for a long first entry. */
  startWithin(ms: number): void {
    if (this.#isStarted || this.#failure) return;
    this.#timer ??= setTimeout(() => {
      try {
        this.#start(true);
      } catch (error) {
        this.fail(error);
      }
    }, ms);
  }

  /** The text waits for the archive's bytes, so that it alone does not start the response. */
  putBeforeNextWrite(preamble: Buffer | undefined): void {
    this.#preamble = preamble;
  }

  async write(chunk: Uint8Array): Promise<void> {
    if (this.#failure) throw this.#failure.reason;
    if (chunk.length === 0) return;
    const preamble = this.#preamble;
    if (preamble) {
      this.#preamble = undefined;
      await this.write(preamble);
      return this.write(chunk);
    }
    if (chunk.length > this.#remaining) throw wrongLength('longer');
    this.#remaining -= chunk.length;
    const isLast = this.#remaining === 0;
    if (isLast) this.#lastByte = Buffer.from(chunk.subarray(-1));
    if (isLast && chunk.length === 1) return;
    this.#start(false);
    await this.#untilTaken(this.#channel.write(isLast ? chunk.subarray(0, -1) : chunk));
  }

  async end(): Promise<void> {
    if (this.#failure) throw this.#failure.reason;
    if (this.#remaining > 0 && this.#remaining < Infinity) throw wrongLength('shorter');
    this.#start(false);
    await this.#untilTaken(this.#channel.end(this.#lastByte));
  }

  fail(reason: unknown): void {
    if (this.#failure) return;
    this.#failure = { reason };
    clearTimeout(this.#timer);
    if (this.#isStarted) this.#channel.fail(reason);
  }

  async #untilTaken(write: Promise<void>): Promise<void> {
    if (this.#place) this.#place.blockedSince = performance.now();
    await write;
    if (this.#place) this.#place.blockedSince = undefined;
  }

  #start(isEarly: boolean): void {
    if (this.#isStarted) return;
    clearTimeout(this.#timer);
    this.#channel.start(isEarly);
    this.#isStarted = true;
  }
}

function wrongLength(comparison: string): Error {
  return new Error(`the archive is ${comparison} than its planned length`);
}
