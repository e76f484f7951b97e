import { finished, Writable } from 'node:stream';

/**
 * A destination that only borrows what it is given: a chunk may be overwritten as soon as the
 * promise of its `write` settles. Writes never overlap.
 */
export interface ByteSink {
  write(chunk: Uint8Array): Promise<void>;
}

/** Where an archive can be written. Streams get chunks of their own to keep. */
export type Destination = NodeJS.WritableStream | WritableStream<Uint8Array> | ByteSink;

/** A destination of any kind, with the two ways to be done with it. */
export interface Outlet extends ByteSink {
  end(): Promise<void>;
  /** Makes the destination fail, so that its reader cannot take a part for the whole. */
  destroy(reason: Error): void;
}

export interface OutletOptions {
  /** Whether a stream stays open after a whole archive. A failure destroys it all the same. */
  leaveOpen?: boolean;
  /** Whether a failure leaves an HTTP response open if its headers are unsent, so that it can carry an error. */
  keepsUnsentResponse?: boolean;
}

export function toOutlet(destination: Destination, options: OutletOptions = {}): Outlet {
  if ('getWriter' in destination) {
    const stream = options.leaveOpen ? withoutClose(destination) : destination;
    return streamOutlet(Writable.fromWeb(stream), {});
  }
  if ('on' in destination) return streamOutlet(destination as Writable, options);
  return { write: (chunk) => destination.write(chunk), end: async () => {}, destroy: () => {} };
}

/** A stand-in whose close merely unlocks `stream`. */
function withoutClose(stream: WritableStream<Uint8Array>): WritableStream<Uint8Array> {
  const writer = stream.getWriter();
  return new WritableStream({
    write: (chunk) => writer.write(chunk),
    close: () => writer.releaseLock(),
    abort: (reason) => writer.abort(reason),
  });
}

function streamOutlet(stream: Writable, { leaveOpen, keepsUnsentResponse }: OutletOptions): Outlet {
  let failure: Error | undefined;
  let wake: (() => void) | undefined;
  const onDrain = (): void => wake?.();
  const unwatch = finished(stream, { readable: false }, (error) => {
    failure ??= error ?? new Error('the destination was ended before the archive was finished');
    stream.off('drain', onDrain);
    wake?.();
  });
  stream.on('drain', onDrain);
  const handBack = (): void => {
    unwatch();
    stream.off('drain', onDrain);
  };
  const woken = (): Promise<void> =>
    new Promise((resolve) => {
      wake = resolve;
    });

  return {
    async write(chunk: Uint8Array): Promise<void> {
      if (!failure && !stream.write(Buffer.from(chunk))) await woken();
      if (failure) throw failure;
    },
    async end(): Promise<void> {
      if (failure) throw failure;
      if (leaveOpen) return handBack();
      stream.end();
      while (!failure) await woken();
      if (!stream.writableFinished) throw failure;
    },
    destroy(reason: Error): void {
      failure ??= reason;
      if (keepsUnsentResponse && 'headersSent' in stream && !stream.headersSent) handBack();
      else stream.destroy(reason);
      wake?.();
    },
  };
}
