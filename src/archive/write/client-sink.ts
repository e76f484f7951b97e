import type { ByteSink } from '../../../lib/io/sink.js';
import { checkArchiveSize } from '../../plan/limits.js';
import type { Scope } from '../../plan/scope.js';
import type { ByteRange } from '../../sources/source.js';
import type { Foresee } from './foresight.js';

const TICK_MS = 250;
/** A client whose source is making progress hears nothing for about so long. */
const SILENCE_MS = 3000;

export interface ClientSinkOptions {
  range?: ByteRange;
  /** Has room for the whole archive, and gets all that is written. */
  copy?: Uint8Array;
}

/**
 * A client's end of a download: holds it to the size limit, and notices when it stops reading.
 * A proxy cuts a silent response, so while an entry is held, the bytes that are certain to come
 * next go out early, one at a time.
 */
export class ClientSink implements ByteSink {
  /** Set by whoever writes the archive. */
  foresee: Foresee | undefined;
  readonly #sink: ByteSink;
  readonly #scope: Scope;
  readonly #timer: NodeJS.Timeout;
  readonly #options: ClientSinkOptions;
  #length = 0;
  /** How many ticks the pending write has seen, if there is one. */
  #ticks: number | undefined;
  /** The bytes that were sent before they were written. */
  readonly #early: number[] = [];
  /** The last write of an early byte. */
  #sendingEarly: Promise<void> | undefined;
  /** When the writer last gave bytes. Undefined where none may be sent early. */
  #heldSince: number | undefined;
  /** When the client last got a byte, and how much the sources had given by then. */
  #lastSent = { at: 0, bytesRead: 0 };

  constructor(sink: ByteSink, scope: Scope, options: ClientSinkOptions = {}) {
    this.#options = options;
    this.#sink = sink;
    this.#scope = scope;
    this.#timer = setInterval(() => {
      if (this.#ticks === undefined) this.#breakSilence();
      else if (++this.#ticks > 1) scope.scratch.noteStalled();
    }, TICK_MS).unref();
  }

  /** From now on, bytes may go out early. Before, a fault can still be told in a reply. */
  keepAlive(): void {
    this.#heldSince = performance.now();
    this.#noteSent();
  }

  async write(chunk: Uint8Array): Promise<void> {
    this.#options.copy?.set(chunk, this.#length);
    this.#length += chunk.length;
    checkArchiveSize(this.#length, this.#scope.limits);
    const rest = this.#sendingEarly ? await this.#afterEarlyBytes(chunk) : chunk;
    await this.#send(rest);
    if (this.#heldSince !== undefined) this.keepAlive();
  }

  close(): void {
    clearInterval(this.#timer);
  }

  async #send(chunk: Uint8Array): Promise<void> {
    this.#ticks = 0;
    await this.#sink.write(chunk);
    this.#ticks = undefined;
    this.#scope.scratch.noteTaken(chunk.length);
  }

  #noteSent(): void {
    this.#lastSent = { at: performance.now(), bytesRead: this.#scope.sources.bytesRead };
  }

  #breakSilence(): void {
    const now = performance.now();
    const { at, bytesRead } = this.#lastSent;
    if (this.#heldSince === undefined || now - at < SILENCE_MS) return;
    if (this.#scope.sources.bytesRead === bytesRead) return;
    const { start = 0, end = Infinity } = this.#options.range ?? {};
    const position = start + this.#length + this.#early.length;
    const certain = this.foresee?.(position)?.subarray(0, end - position);
    // The fewer there are left, the longer each has to last.
    if (!certain?.length || now - at < (at - this.#heldSince) / certain.length) return;
    this.#early.push(certain[0] as number);
    this.#sendingEarly = this.#send(certain.subarray(0, 1)).then(() => this.#noteSent());
    this.#sendingEarly.catch(() => {});
  }

  async #afterEarlyBytes(chunk: Uint8Array): Promise<Uint8Array> {
    const sent = Buffer.from(this.#early.splice(0, chunk.length));
    if (!sent.equals(chunk.subarray(0, sent.length))) {
      throw new Error('the archive differs from the bytes that were sent early');
    }
    await this.#sendingEarly;
    if (this.#early.length === 0) this.#sendingEarly = undefined;
    return chunk.subarray(sent.length);
  }
}
