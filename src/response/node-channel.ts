import { ServerResponse } from 'node:http';
import type { Writable } from 'node:stream';
import { failResponse, isHttp2, type NodeResponse } from './connection.js';
import type { Channel } from './transmit.js';

export interface NodeChannelOptions {
  /** Calls `writeHead`. It is called once, and not at all if the archive fails before its start. */
  writeHead: () => void;
  onSent?: (bytes: number) => void;
}

/**
 * A Node response, as the way to a client. A write to a client that has left stays pending until
 * `fail`, so whoever uses this must also use `watchClient`.
 */
export class NodeChannel implements Channel {
  readonly #response: NodeResponse;
  readonly #options: NodeChannelOptions;
  /**
   * Whether the socket is done with a chunk when its write is called back or the connection is
   * reset, so that no copy is needed. HTTP/2, or middleware that wraps `write`, may keep chunks.
   */
  readonly #canBorrow: boolean;
  #pending?: { bytes: number; resolve: () => void; reject: (reason: unknown) => void };

  constructor(response: NodeResponse, options: NodeChannelOptions) {
    this.#response = response;
    this.#options = options;
    this.#canBorrow = response.write === ServerResponse.prototype.write;
  }

  start(isEarly: boolean): void {
    this.#options.writeHead();
    // HTTP/2 has sent its head already.
    if (isEarly && !isHttp2(this.#response)) this.#response.flushHeaders();
    if (!this.#canBorrow) this.#response.on('drain', this.#onTaken);
  }

  write(chunk: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#pending = { bytes: chunk.length, resolve, reject };
      const response: Writable = this.#response;
      if (this.#canBorrow) response.write(chunk, this.#onTaken);
      else if (response.write(Buffer.from(chunk)) !== false) this.#onTaken();
    });
  }

  end(last: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#pending = { bytes: last.length, resolve, reject };
      const response: Writable = this.#response;
      const stream: Writable = isHttp2(this.#response) ? this.#response.stream : response;
      response.off('drain', this.#onTaken);
      stream.once('finish', this.#onTaken);
      response.end(last);
    });
  }

  fail(reason: unknown): void {
    const pending = this.#pending;
    this.#pending = undefined;
    failResponse(this.#response);
    pending?.reject(reason);
  }

  readonly #onTaken = (error?: Error | null): void => {
    // The socket of a failed write closes, and the client's watcher then tells the cause.
    if (!this.#pending || error || this.#response.req.socket?.destroyed) return;
    const { bytes, resolve } = this.#pending;
    this.#pending = undefined;
    this.#options.onSent?.(bytes);
    resolve();
  };
}
