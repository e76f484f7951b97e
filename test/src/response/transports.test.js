// One archive through every kind of connection that a Node server can have.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { watchClient } from '#src/response/connection.js';
import { decideDelivery } from '#src/response/delivery.js';
import { NodeChannel } from '#src/response/node-channel.js';
import { transmit } from '#src/response/transmit.js';
import { tempFolder } from '#support/folders.js';
import { needs, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { gate, rejectOnAbort, writeForever } from '#support/scripted.js';

const hello = (sink) => sink.write(Buffer.from('hello'));

async function listen(t, server, path) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  await once(server.listen(path ?? { port: 0, host: '127.0.0.1' }), 'listening');
  t.teardown(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return server.address().port;
}

/** Resolves at the head. `socketError` is what the connection ended with. */
async function getHttp1(module, options) {
  const request = module.get({ host: '127.0.0.1', agent: false, ...options });
  const errors = [];
  request.on('error', ({ code }) => errors.push(code));
  const [body] = await once(request, 'response');
  body.on('error', () => {});
  return { status: body.statusCode, body, errors, leave: () => request.destroy() };
}

/** Each starts a server for a handler, and gives the way to request from it. */
const TRANSPORTS = {
  async TCP(t, handler) {
    const port = await listen(t, http.createServer(handler));
    return () => getHttp1(http, { port });
  },
  async TLS(t, handler) {
    const cwd = tempFolder(t);
    const args = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1
      -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert`;
    await runOk('openssl', args.split(/\s+/), { cwd });
    const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(cwd, name)));
    const port = await listen(t, https.createServer({ key, cert }, handler));
    return () => getHttp1(https, { port, ca: cert });
  },
  async 'a Unix socket'(t, handler) {
    const socketPath = join(tempFolder(t), 'socket');
    await listen(t, http.createServer(handler), socketPath);
    return () => getHttp1(http, { socketPath });
  },
  async 'HTTP/2'(t, handler) {
    const port = await listen(t, http2.createServer(handler));
    const session = http2.connect(`http://127.0.0.1:${port}`).on('error', () => {});
    t.teardown(() => session.destroy());
    return async () => {
      const body = session.request().on('error', () => {});
      const [headers] = await once(body, 'response');
      return { status: headers[':status'], body, leave: () => body.destroy() };
    };
  },
  'middleware that keeps chunks'(t, handler) {
    return TRANSPORTS.TCP(t, (request, response) => {
      const { write, end } = response;
      const kept = [];
      response.write = (chunk) => {
        kept.push(chunk);
        if (kept.length > 1) write.call(response, kept.shift());
        return !response.writableNeedDrain;
      };
      response.end = (chunk) => end.call(response, Buffer.concat([...kept, chunk]));
      handler(request, response);
    });
  },
};

/** `outcome` resolves to the error that the transmission ended with, or to `'whole'`. */
async function serve(t, transport, script, earlyHeadMs) {
  const outcome = gate();
  const write = (sink, options) => script.write(sink, options).then(() => ({ skipped: 0 }));
  const archive = { filename: 'a.zip', mediaType: 'application/zip', ...script, write };
  const get = await transport(t, async (request, response) => {
    const controller = new AbortController();
    const unwatch = watchClient(response, (reason) => controller.abort(reason));
    const { status, headers, body } = await decideDelivery(archive, request, {});
    const writeHead = () => response.writeHead(status, headers);
    const options = { signal: controller.signal, earlyHeadMs };
    try {
      await transmit(archive, body, new NodeChannel(response, { writeHead }), options);
      outcome.open('whole');
    } catch (error) {
      if (!response.headersSent) response.writeHead(502).end();
      outcome.open(error);
    }
    unwatch();
  });
  return { get, outcome: outcome.opened };
}

for (const [name, transport] of Object.entries(TRANSPORTS)) {
  t.test(name, name === 'TLS' ? needs('openssl') : {}, async (t) => {
    t.test('a reused buffer arrives intact', async (t) => {
      const whole = seeded(name).bytes(4 * 2 ** 20);
      const write = async (sink) => {
        const chunk = Buffer.alloc(2 ** 18);
        for (let at = 0; at < whole.length; at += chunk.length) {
          whole.copy(chunk, 0, at);
          await sink.write(chunk);
          chunk.fill(0);
        }
      };
      const { get, outcome } = await serve(t, transport, { size: whole.length, write });
      t.ok(whole.equals(await buffer((await get()).body)));
      t.equal(await outcome, 'whole');
    });

    t.test('a fault after the head is seen, and the server goes on', async (t) => {
      let seen;
      const write = async (sink) => {
        await hello(sink);
        await hello(sink);
        await seen.opened;
        throw new Error('too late');
      };
      const { get, outcome } = await serve(t, transport, { write });
      for (let round = 0; round < 2; round++) {
        seen = gate();
        const { body, errors } = await get();
        await once(body, 'readable');
        seen.open();
        await t.rejects(buffer(body), { code: /^(?:ECONNRESET|ERR_HTTP2_STREAM_ERROR)$/ });
        if (/TCP|TLS/.test(name)) t.strictSame(errors, ['ECONNRESET'], 'by a reset, not a close');
      }
      t.has(await outcome, { message: 'too late' });
    });

    t.test('a client that leaves cancels a blocked write', async (t) => {
      const { get, outcome } = await serve(t, transport, { write: writeForever });
      (await get()).leave();
      t.has(await outcome, { name: 'ClientLeft' });
    });

    t.test('the head does not wait for a source that has answered and is held', async (t) => {
      const write = (_sink, { signal, onSourceAnswered }) => {
        onSourceAnswered();
        return rejectOnAbort(signal);
      };
      const { get, outcome } = await serve(t, transport, { write }, 10);
      const { status, leave } = await get();
      t.equal(status, 200);
      leave();
      t.has(await outcome, { name: 'ClientLeft' });
    });
  });
}

t.test('the head waits for a source that has not answered, whose fault is a status', async (t) => {
  const write = () => new Promise((_, reject) => setTimeout(reject, 100, new Error('silent')));
  const { get } = await serve(t, TRANSPORTS.TCP, { write }, 1);
  t.equal((await get()).status, 502);
});
