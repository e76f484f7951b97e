// Loaded into each server, so that garbage is not taken for a leak.
import { isMainThread } from 'node:worker_threads';

const { gc } = globalThis as { gc?: (options?: object) => void };

const INTERVAL_MS = 5000;

function collect(): void {
  // Node 20 collects all garbage only when it is given no options.
  gc?.();
  // Node 24 keeps the emptied pages for reuse, anywhere from 20 to 40 MiB of them, unless it is
  // told that memory is short.
  gc?.({ type: 'major', execution: 'sync', flavor: 'last-resort' });
}

if (isMainThread) {
  process.on('SIGUSR2', collect);
  // V8 lets 64 MiB of dead buffers pile up, and glibc keeps their pages after they are collected.
  // Resident memory would then only show whether that peak came before or after the warm-up.
  setInterval(() => gc?.(), INTERVAL_MS).unref();
}
