import { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';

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

export function toOutlet(destination: Destination): Outlet {
  if ('getWriter' in destination) return streamOutlet(Writable.fromWeb(destination));
  if ('on' in destination) return streamOutlet(destination as Writable);
  return { write: (chunk) => destination.write(chunk), end: async () => {}, destroy: () => {} };
}

function streamOutlet(stream: Writable): Outlet {
  let failure: Error | undefined;
  let wake: (() => void) | undefined;
  const onDrain = (): void => wake?.();
  const done = finished(stream, { readable: false })
    .then(
      () => new Error('the destination was ended before the archive was finished'),
      (error: Error) => error,
    )
    .then((error) => {
      failure ??= error;
      stream.off('drain', onDrain);
      wake?.();
    });
  stream.on('drain', onDrain);

  return {
    async write(chunk: Uint8Array): Promise<void> {
      if (!failure && !stream.write(Buffer.from(chunk))) {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
      if (failure) throw failure;
    },
    async end(): Promise<void> {
      if (failure) throw failure;
      stream.end();
      await done;
      if (!stream.writableFinished) throw failure;
    },
    destroy(reason: Error): void {
      failure ??= reason;
      stream.destroy(reason);
      wake?.();
    },
  };
}
