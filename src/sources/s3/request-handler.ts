import { Readable } from 'node:stream';
import type { ConnectionPool } from '../fetch/pool/pool.js';
import type { Exchange } from '../fetch/transport.js';

/** A request as the AWS SDK has built and signed it. */
interface SdkRequest {
  protocol: string;
  hostname: string;
  port?: number;
  method: string;
  path: string;
  query?: Record<string, string | string[] | null>;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

/** What a caller of the SDK hands through to the handler. The SDK's own requests have none of it. */
export interface SendOptions {
  abortSignal?: AbortSignal;
  exchange?: Exchange;
  /** Added after signing, since proxies and Google's front end rewrite such headers. */
  unsigned?: Record<string, string>;
}

/** Sends the SDK's requests over our own connections, so that S3 shares their limits and the proxy. */
export class RequestHandler {
  readonly #pool: ConnectionPool;

  constructor(pool: ConnectionPool) {
    this.#pool = pool;
  }

  async handle(request: SdkRequest, options: SendOptions = {}): Promise<{ response: object }> {
    const { protocol, hostname, port, method, path, query = {} } = request;
    const search = queryString(query);
    const { status, headers, body } = await this.#pool.request(
      {
        url: new URL(`${protocol}//${hostname}${port ? `:${port}` : ''}`),
        target: search ? `${path}?${search}` : path,
        method,
        headers: { ...request.headers, ...options.unsigned },
        body: request.body,
      },
      options.exchange,
    );
    const joined = Object.entries(headers).map(([name, value]) => [name, String(value)]);
    const stream = Readable.from(body, { objectMode: false }).on('error', () => {});
    const destroy = stream.destroy.bind(stream);
    stream.destroy = (error) => {
      body.destroy();
      return destroy(error);
    };
    return { response: { statusCode: status, headers: Object.fromEntries(joined), body: stream } };
  }
}

/** Spelled as Signature Version 4 has signed it. */
function queryString(query: NonNullable<SdkRequest['query']>): string {
  const encode = (text: string): string =>
    encodeURIComponent(text).replace(
      /[!'()*]/g,
      (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`,
    );
  const pairs = Object.keys(query)
    .sort()
    .flatMap((name) =>
      [query[name] ?? null]
        .flat()
        .map((value) => encode(name) + (value === null ? '' : `=${encode(value)}`)),
    );
  return pairs.join('&');
}
