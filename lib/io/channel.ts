/**
 * Hands chunks from a writer to a reader that pulls. A `send` settles when the reader asks for the
 * chunk after it, so the chunk is only borrowed. Sends must not overlap.
 */
export class Channel implements AsyncIterableIterator<Uint8Array> {
  #offered: IteratorResult<Uint8Array> | undefined;
  #reader: Waiter<IteratorResult<Uint8Array>> | undefined;
  #writer: Waiter<void> | undefined;
  #failure: { reason: unknown } | undefined;

  send(chunk: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure.reason);
      this.#writer = { resolve, reject };
      this.#offer({ done: false, value: chunk });
    });
  }

  end(): void {
    this.#offer({ done: true, value: undefined });
  }

  /** Rejects what either side waits for, now and later. */
  fail(reason: unknown): void {
    this.#failure ??= { reason };
    this.#reader?.reject(reason);
    this.#writer?.reject(reason);
  }

  next(): Promise<IteratorResult<Uint8Array>> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure.reason);
      const offered = this.#offered;
      if (offered) {
        if (!offered.done) this.#offered = undefined;
        return resolve(offered);
      }
      this.#reader = { resolve, reject };
      this.#writer?.resolve();
    });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #offer(result: IteratorResult<Uint8Array>): void {
    const reader = this.#reader;
    this.#reader = undefined;
    if (reader) reader.resolve(result);
    else this.#offered = result;
  }
}

interface Waiter<Value> {
  resolve(value: Value): void;
  reject(reason: unknown): void;
}
