import { createInflateRaw } from 'node:zlib';
import { BLOCK_SIZE } from '../io/pool.js';

/** Undoes a deflate stream of our own making, which needs no defence against its length. */
export async function* inflateOwn(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const inflater = createInflateRaw({ chunkSize: BLOCK_SIZE });
  const feed = async (): Promise<void> => {
    for await (const chunk of chunks) {
      await new Promise<void>((resolve, reject) => {
        inflater.write(chunk, (error) => (error ? reject(error) : resolve()));
      });
    }
    inflater.end();
  };
  feed().catch((error: Error) => inflater.destroy(error));
  yield* inflater;
}
