import type { IncomingHttpHeaders } from 'node:http';
import type { LookupFunction, Socket } from 'node:net';
import type { buildConnector, Client, Dispatcher } from 'undici';
import { errorCode } from '../../../../lib/errors.js';
import { Problem } from '../../../base/problem.js';
import { closedFault, connectionFault, isThrottling, refusalFault } from '../origin-errors.js';
import type { Exchange } from '../transport.js';
import { Body, type Framing } from './body.js';
import { withLargeReads } from './large-reads.js';
import { type EgressProxy, portOf } from './proxy.js';

const TIMED_OUT = new DOMException('the request took too long', 'TimeoutError');
const PROXY = 'the proxy (ZIPSPOUT_PROXY_URL)';

export interface PoolOptions {
  timeoutMs: number;
  /** Certificates to trust in place of the usual ones. */
  ca?: string | undefined;
  proxy?: EgressProxy | undefined;
  lookup?: LookupFunction;
}

export interface HttpRequest {
  url: URL;
  /** The path and query, as they are sent. */
  target: string;
  method: string;
  headers: Record<string, string | undefined>;
  /** Chunks need a `content-length` among the headers. */
  body?: string | Uint8Array | AsyncIterable<Uint8Array> | undefined;
}

export interface HttpResponse {
  status: number;
  headers: IncomingHttpHeaders;
  body: Body;
}

interface Loaded {
  undici: typeof import('undici');
  connect: buildConnector.connector;
}

/**
 * Kept connections, for HTTP and S3 alike. Each is one undici `Client`. undici's own pools open a
 * connection beside one that is just coming free, which would pass an origin's limit.
 */
export class ConnectionPool {
  readonly #options: PoolOptions;
  readonly #all = new Set<Client>();
  readonly #idle = new Map<string, Client[]>();
  #loading: Promise<Loaded> | undefined;
  #loaded: Loaded | undefined;
  #isClosed = false;

  constructor(options: PoolOptions) {
    this.#options = options;
  }

  /** Resolves at the head of the response. Its body must be read to the end, or destroyed. */
  async request(request: HttpRequest, exchange?: Exchange): Promise<HttpResponse> {
    const { url, target, method } = request;
    const { origin } = url;
    const loaded = this.#loaded ?? (await this.#load());
    const admission = exchange?.enter(origin);
    if (admission) await admission;
    if (this.#isClosed) throw closedFault();

    const proxy = this.#options.proxy?.serves(url) ? this.#options.proxy : undefined;
    const isForwarded = proxy !== undefined && url.protocol === 'http:';
    const client = this.#idle.get(origin)?.pop() ?? this.#connect(loaded, url, proxy);
    const own = { traceparent: exchange?.traceparent, ...request.headers };
    const path = isForwarded ? origin + target : target;
    const headers = isForwarded ? { host: url.host, ...own, ...proxy.headers } : own;
    try {
      // undici takes an iterable, though its types leave that out.
      const options = { method, path, headers, body: request.body as Uint8Array };
      const response = await this.#dispatch(client, origin, options, exchange);
      if (isForwarded && response.status === 407) throw refusalFault(PROXY, { status: 407 });
      return response;
    } catch (error) {
      this.#discard(origin, client);
      throw proxy && isUnreached(error) ? connectionFault(PROXY, error) : error;
    }
  }

  /** What is still being read fails. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.#all].map((client) => client.destroy()));
  }

  #dispatch(
    client: Client,
    origin: string,
    options: Dispatcher.DispatchOptions,
    exchange: Exchange | undefined,
  ): Promise<HttpResponse> {
    return new Promise((resolve, reject) => {
      let flow: Dispatcher.DispatchController | undefined;
      let mayKeep = false;
      const discard = (): void => this.#discard(origin, client);
      const body = new Body({ resume: () => flow?.resume(), destroy: discard });
      const fail = (error: unknown): void => {
        body.destroy(error);
        reject(error);
      };
      // The SDK's own requests, for credentials, have no attempt that would time them.
      if (exchange) exchange.own(body);
      else setTimeout(fail, this.#options.timeoutMs, TIMED_OUT).unref();
      client.dispatch(options, {
        onRequestStart: (controller) => (flow = controller),
        onResponseStart(_, status, headers) {
          if (status < 200) return;
          // An origin that counts connections would go on refusing one that was too many.
          mayKeep = !isThrottling(status) && status !== 403;
          body.framing = framingOf(origin, headers);
          resolve({ status, headers, body });
        },
        onResponseData: (controller, chunk) => body.push(chunk) || controller.pause(),
        onResponseEnd: () => {
          if (mayKeep) this.#keep(origin, client);
          else queueMicrotask(discard);
          body.end();
        },
        onResponseError: (_, error) => fail(error),
      });
    });
  }

  #load(): Promise<Loaded> {
    const { timeoutMs, ca, lookup } = this.#options;
    // Under the bare name, Bun gives a stub of its own.
    this.#loading ??= import('undici/index.js').then((undici) => {
      // Silence is timed by the attempt. This later limit only frees a socket that never connects.
      const options = { timeout: timeoutMs + 1000, ...(ca && { ca }), ...(lookup && { lookup }) };
      const connect = reportingResets(withLargeReads(undici.buildConnector, options));
      this.#loaded = { undici, connect };
      return this.#loaded;
    });
    return this.#loading;
  }

  #connect(loaded: Loaded, url: URL, proxy: EgressProxy | undefined): Client {
    const isTunnelled = proxy !== undefined && url.protocol === 'https:';
    const client = new loaded.undici.Client((isTunnelled ? url : (proxy ?? url)).origin, {
      connect: isTunnelled ? this.#tunnel(loaded, url, proxy) : loaded.connect,
      headersTimeout: 0,
      bodyTimeout: 0,
      keepAliveMaxTimeout: 10_000,
      maxHeaderSize: 64 * 1024,
    });
    this.#all.add(client);
    return client.on('disconnect', () => {
      if (this.#idle.get(url.origin)?.includes(client)) this.#discard(url.origin, client);
    });
  }

  /** Speaks TLS with the origin through the proxy's `CONNECT`. */
  #tunnel({ undici, connect }: Loaded, url: URL, proxy: EgressProxy): buildConnector.connector {
    const { timeoutMs, ca } = this.#options;
    const path = `${url.hostname}:${portOf(url)}`;
    const open = async (): Promise<Socket> => {
      const options = { headersTimeout: timeoutMs + 1000, connect: { ...(ca && { ca }) } };
      const client = new undici.Client(proxy.origin, options);
      try {
        const request = { origin: proxy.origin, path, headers: { host: path, ...proxy.headers } };
        const { statusCode: status, socket } = await client.connect(request);
        if (status === 200) return socket as Socket;
        socket.on('error', () => {}).destroy();
        throw refusalFault(`${PROXY}, asked for ${url.origin},`, { status });
      } finally {
        client.close(() => {});
      }
    };
    return (target, callback): void => {
      open().then(
        (httpSocket) => connect({ ...target, httpSocket }, callback),
        (error: Error) => callback(error, null),
      );
    };
  }

  #keep(origin: string, client: Client): void {
    const idle = this.#idle.get(origin);
    if (idle) idle.push(client);
    else this.#idle.set(origin, [client]);
  }

  #discard(origin: string, client: Client): void {
    const idle = this.#idle.get(origin)?.filter((other) => other !== client) ?? [];
    if (idle.length > 0) this.#idle.set(origin, idle);
    else this.#idle.delete(origin);
    this.#all.delete(client);
    client.destroy(() => {});
  }
}

/** undici refuses a length that is repeated or stands beside a coding, but undoes only `chunked`. */
function framingOf(origin: string, headers: IncomingHttpHeaders): Framing {
  const { 'content-length': length, 'transfer-encoding': codings } = headers;
  if (codings === undefined) return length === undefined ? 'close' : Number(length);
  const names =
    String(codings)
      .toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  const isChunked = names.at(-1) === 'chunked';
  if (names.every((name) => name === 'identity' || (isChunked && name === 'chunked'))) {
    return isChunked ? 'marked' : 'close';
  }
  const detail = `${origin} sent a Transfer-Encoding other than chunked, which was not asked for`;
  throw new Problem('origin_failed', detail);
}

/** Whether a socket never connected. Only the proxy is connected to, where there is one. */
function isUnreached(error: unknown): boolean {
  return /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH)$/.test(errorCode(error) ?? '');
}

/** undici takes `ECONNRESET` for the proper end of a body without a length. Renamed, it is a fault. */
function reportingResets(connector: buildConnector.connector): buildConnector.connector {
  return (options, callback): void =>
    connector(options, (...result) => {
      result[1]?.prependListener('error', (error: Error) => {
        if (errorCode(error) === 'ECONNRESET') Object.assign(error, { code: 'CONNECTION_RESET' });
      });
      callback(...result);
    });
}
