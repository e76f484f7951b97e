import { once } from 'node:events';
import { connect } from 'node:net';
import { startServer } from './server.js';

// For tests of the HTTP layer alone: archives that do what a test says, and a client that does too.

export const MANIFEST = { entries: [{ name: 'a.txt', text: 'a' }] };

const UNMETERED = {
  async checkLimit() {},
  measure: async (delivery) => delivery,
  started() {},
  failed() {},
  end: async (isDelivered) => isDelivered,
};

/** A server whose every archive and bundle is `{ size, write(sink, options), … }`. */
export async function serveScripted(t, script, settings) {
  const server = await startServer(t, settings);
  const open = async () => ({
    filename: 'scripted.zip',
    format: 'zip',
    mediaType: 'application/zip',
    entries: 1,
    check: async () => {},
    meter: UNMETERED,
    ...script,
    async write(sink, options) {
      await script.write(sink, options);
      return { skipped: 0 };
    },
  });
  Object.assign(server.service, { planArchive: open, planFolder: open, openBundle: open });
  return server;
}

/** A promise and the function that resolves it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

export async function rejectOnAbort(signal) {
  if (!signal.aborted) await once(signal, 'abort');
  throw signal.reason;
}

export async function writeForever(sink) {
  const chunk = Buffer.alloc(256 * 1024);
  for (;;) await sink.write(chunk);
}

/** A connection that has sent `text`. `ended` resolves to `'closed'` or to the error's code. */
export function rawClient(t, url, text, { paused = false } = {}) {
  const socket = connect(new URL(url).port, '127.0.0.1');
  t.teardown(() => socket.destroy());
  const chunks = [];
  if (paused) socket.pause();
  socket.on('data', (chunk) => chunks.push(chunk)).write(text);
  const ended = once(socket, 'close').then(
    () => 'closed',
    (error) => error.code,
  );
  return { socket, ended, received: () => Buffer.concat(chunks).toString('latin1') };
}

export function rawRequest(line, ...headers) {
  return [line, 'Host: localhost', ...headers, '', ''].join('\r\n');
}
