import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';

export const LAST_MODIFIED = 'Tue, 05 Mar 2024 10:20:30 GMT';
const CHUNK = 64 * 1024;

/**
 * A scriptable HTTP origin on loopback that stops when the test ends (`t` may be null).
 *
 * `files` maps paths without their first slash to contents. `options` hold for every file, and
 * `put` and the `fault` hook override them for one file or one request:
 *
 * - `etag`, `lastModified`: false for none, or the text to send
 * - `ranges`: false to ignore `Range`; `length`: false to send no `Content-Length`
 * - `headers`: more headers; `delay`: milliseconds before the answer; `pause`: after each but the last 64 KiB
 * - `status`: answer with this status and an error page
 * - `cutAfter`, `stallAfter`: close, or fall silent, after so many bytes of the body
 * - `reset`, `stall`: true to do so before answering
 * - `respond(request, response)`: answer by hand
 *
 * `fault({ path, url, method, headers, count }, response)` is called for each request, `count` being
 * 1 for the first of its path. It can be replaced at any time as `origin.fault`.
 * `tls` is `{ key, cert }`.
 */
export async function startOrigin(t, files = {}, options = {}) {
  const origin = new Origin(options);
  for (const [path, content] of Object.entries(files)) origin.put(path, content);
  await origin.listen();
  t?.teardown(() => origin.close());
  return origin;
}

class Origin {
  /** Scheme, host and port. */
  url;
  /** Every request so far, as the `fault` hook saw it. */
  requests = [];
  /** Bytes of files handed to sockets. */
  bytesSent = 0;
  /** Connections accepted so far. */
  connections = 0;
  /** Requests whose answer is neither complete nor cut off. */
  activeRequests = 0;
  fault;
  #options;
  #server;
  #files = new Map();
  #counts = new Map();
  #sockets = new Set();

  constructor({ fault, ...options }) {
    this.fault = fault;
    this.#options = options;
    const serve = (request, response) => this.#serve(request, response);
    this.#server = options.tls ? createTlsServer(options.tls, serve) : createServer(serve);
    this.#server.on('connection', (socket) => {
      this.connections += 1;
      this.#sockets.add(socket);
      socket.on('close', () => this.#sockets.delete(socket));
    });
  }

  /** Open connections, idle ones in a client's pool included. */
  get openSockets() {
    return this.#sockets.size;
  }

  /** Adds or replaces a file, and returns its URL. */
  put(path, content, options = {}) {
    const body = Buffer.isBuffer(content) ? content : Buffer.from(content);
    const tag = `"${createHash('sha1').update(body).digest('hex')}"`;
    this.#files.set(path, { body, tag, ...options });
    return `${this.url}/${path}`;
  }

  remove(path) {
    this.#files.delete(path);
  }

  /** Cuts every connection, as an origin does with those that it finds idle. */
  closeConnections() {
    for (const socket of this.#sockets) socket.destroy();
  }

  async listen() {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    this.url = `${this.#options.tls ? 'https' : 'http'}://127.0.0.1:${this.#server.address().port}`;
  }

  async close() {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.closeConnections();
    await closed;
  }

  async #serve(request, response) {
    this.activeRequests += 1;
    // A response that is queued behind another on its socket never hears that the socket has closed.
    const { socket } = request;
    let isActive = true;
    const onClose = () => {
      if (isActive) this.activeRequests -= 1;
      isActive = false;
      socket.off('close', onClose);
    };
    response.on('close', onClose);
    socket.on('close', onClose);
    const seen = this.#log(request);
    const fault = await this.fault?.(seen, response);
    const script = { ...this.#options, ...this.#files.get(seen.path), ...fault };
    if (script.delay) await sleep(script.delay);
    if (script.stall) return;
    if (script.reset) request.socket.destroy();
    else if (script.respond) script.respond(request, response);
    else if (script.status || !script.body) {
      response.writeHead(script.status ?? 404, script.headers).end('<h1>An error page</h1>');
    } else await this.#send(response, writeFileHead(request, response, script), script);
  }

  #log({ url, method, headers }) {
    const path = unescapePath(url.slice(1).replace(/\?.*/, ''));
    const seen = { path, url, method, headers, count: (this.#counts.get(path) ?? 0) + 1 };
    this.#counts.set(path, seen.count);
    this.requests.push(seen);
    return seen;
  }

  async #send(response, body, { cutAfter, stallAfter, pause }) {
    const part = body.subarray(0, cutAfter ?? stallAfter);
    if (part.length === 0) response.flushHeaders();
    for (let offset = 0; offset < part.length && !response.destroyed; offset += CHUNK) {
      const chunk = part.subarray(offset, offset + CHUNK);
      this.bytesSent += chunk.length;
      await new Promise((resolve) => response.write(chunk, resolve));
      if (pause && offset + CHUNK < part.length) await sleep(pause);
    }
    if (part.length === body.length) response.end();
    else if (cutAfter !== undefined) response.socket?.end();
  }
}

function unescapePath(path) {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

/** Writes the head for a file or for the range of it that is asked, and returns the body. */
function writeFileHead(request, response, script) {
  const { body, tag, etag = tag, lastModified = LAST_MODIFIED, ranges = true } = script;
  const answer = (status, part, contentRange) => {
    response.writeHead(status, {
      ...(etag && { etag }),
      ...(lastModified && { 'last-modified': lastModified }),
      ...(ranges && { 'accept-ranges': 'bytes' }),
      ...(script.length !== false && { 'content-length': part.length }),
      ...(contentRange && { 'content-range': `bytes ${contentRange}/${body.length}` }),
      ...script.headers,
    });
    return part;
  };
  const range = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? '');
  const isCurrent = [undefined, etag, lastModified].includes(request.headers['if-range']);
  if (!range || !ranges || !isCurrent) return answer(200, body);
  const first = Number(range[1]);
  const last = Math.min(Number(range[2] || Infinity), body.length - 1);
  if (first > last) return answer(416, Buffer.alloc(0), '*');
  return answer(206, body.subarray(first, last + 1), `${first}-${last}`);
}
