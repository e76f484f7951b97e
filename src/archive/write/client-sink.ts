import type { ByteSink } from '../../../lib/io/sink.js';
import { checkArchiveSize } from '../../plan/limits.js';
import type { Scope } from '../../plan/scope.js';

const TICK_MS = 250;

/** A client's end of a download: holds it to the size limit, and notices when it stops reading. */
export class ClientSink implements ByteSink {
  readonly #sink: ByteSink;
  readonly #scope: Scope;
  readonly #timer: NodeJS.Timeout;
  readonly #copy: Uint8Array | undefined;
  #length = 0;
  /** How many ticks the pending write has seen, if there is one. */
  #ticks: number | undefined;

  /** `copy` has room for the whole archive, and gets all that is written. */
  constructor(sink: ByteSink, scope: Scope, copy?: Uint8Array) {
    this.#copy = copy;
    this.#sink = sink;
    this.#scope = scope;
    this.#timer = setInterval(() => {
      if (this.#ticks !== undefined && ++this.#ticks > 1) scope.scratch.noteStalled();
    }, TICK_MS).unref();
  }

  async write(chunk: Uint8Array): Promise<void> {
    this.#copy?.set(chunk, this.#length);
    this.#length += chunk.length;
    checkArchiveSize(this.#length, this.#scope.limits);
    this.#ticks = 0;
    await this.#sink.write(chunk);
    this.#ticks = undefined;
    this.#scope.scratch.noteTaken(chunk.length);
  }

  close(): void {
    clearInterval(this.#timer);
  }
}
