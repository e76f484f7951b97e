import { MessageChannel, type MessagePort } from 'node:worker_threads';

/** A smaller buffer is left to the garbage collector, which is cheaper than freeing it by hand. */
const MIN_BYTES = 32 * 1024;
/** A buffer of this size is never part of Node's pool, so `dispose` frees it by any view. */
export const DISPOSABLE_BYTES = 128 * 1024;

let closedPort: MessagePort | undefined;

/**
 * Frees the memory behind a large buffer now, and leaves every view of it empty. The collector would
 * let tens of MiB of such buffers pile up on each thread first.
 */
export function dispose({ buffer, length }: Uint8Array): void {
  // Node cuts buffers of up to half its pool's size from that pool, which others share.
  const mayBeShared = length <= Buffer.poolSize / 2 && buffer.byteLength < 2 * Buffer.poolSize;
  if (mayBeShared || buffer.byteLength <= MIN_BYTES) return;
  if (!closedPort) {
    closedPort = new MessageChannel().port1;
    closedPort.close();
  }
  // Transferring a buffer to a closed port frees it. Node 20 has no `ArrayBuffer.transfer`.
  closedPort.postMessage(undefined, [buffer as ArrayBuffer]);
}
