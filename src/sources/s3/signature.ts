// AWS Signature Version 4. The SDK's own signer costs more than the request that it signs.
import { createHmac, hash } from 'node:crypto';

const ALGORITHM = 'AWS4-HMAC-SHA256';
const EMPTY_HASH = hash('sha256', '');
/** Only these must be signed. Proxies and Google's front end rewrite others, such as `Accept-Encoding`. */
const SIGNED = /^(?:host$|x-amz-|content-(?:type|md5)$)/;

export interface Keys {
  accessKeyId: string;
  secretAccessKey: string;
}

export interface UnsignedRequest {
  method: string;
  /** From `encodePath` and `encodeQuery`, since a signature covers their spelling. */
  path: string;
  query: string;
  /** In lower case, and with `host`. */
  headers: Record<string, string | undefined>;
  /** The hash of a body in chunks is stated in `x-amz-content-sha256`. */
  body?: string | Uint8Array | AsyncIterable<Uint8Array> | undefined;
}

/** Signs for one service in one region. */
export class Signer {
  readonly #region: string;
  readonly #service: string;
  /** Deriving it takes four HMACs, and it holds for a day. */
  #key: { day: string; secret: string; bytes: Buffer } | undefined;

  constructor(region: string, service: string) {
    this.#region = region;
    this.#service = service;
  }

  /** The request's headers, with the signature for `time`, in milliseconds since the epoch. */
  sign(request: UnsignedRequest, keys: Keys, time: number): UnsignedRequest['headers'] {
    const { method, path, query, body } = request;
    const stamp = stampOf(time);
    const bodyHash =
      request.headers['x-amz-content-sha256'] ??
      (body === undefined ? EMPTY_HASH : hash('sha256', body as string | Uint8Array));
    const headers: UnsignedRequest['headers'] = {
      'x-amz-date': stamp,
      'x-amz-content-sha256': bodyHash,
      ...request.headers,
    };
    const names = Object.keys(headers)
      .filter((name) => headers[name] !== undefined && SIGNED.test(name))
      .sort();
    const lines = names.map((name) => `${name}:${headers[name]?.trim().replace(/\s+/g, ' ')}\n`);
    const list = names.join(';');
    const canonical = `${method}\n${path}\n${query}\n${lines.join('')}\n${list}\n${bodyHash}`;
    const signature = this.#signatureOf(canonical, stamp, keys);
    headers.authorization = `${ALGORITHM} Credential=${keys.accessKeyId}/${this.#scopeOf(stamp)}, SignedHeaders=${list}, Signature=${signature}`;
    return headers;
  }

  /** The query that lets anybody GET a path for so many seconds after `time`. */
  presign(
    request: { host: string; path: string; query: Record<string, string | undefined> },
    keys: Keys,
    { time, seconds }: { time: number; seconds: number },
  ): string {
    const stamp = stampOf(time);
    const query = encodeQuery({
      ...request.query,
      'X-Amz-Algorithm': ALGORITHM,
      'X-Amz-Credential': `${keys.accessKeyId}/${this.#scopeOf(stamp)}`,
      'X-Amz-Date': stamp,
      'X-Amz-Expires': String(seconds),
      'X-Amz-SignedHeaders': 'host',
    });
    const canonical = `GET\n${request.path}\n${query}\nhost:${request.host}\n\nhost\nUNSIGNED-PAYLOAD`;
    return `${query}&X-Amz-Signature=${this.#signatureOf(canonical, stamp, keys)}`;
  }

  #scopeOf(stamp: string): string {
    return `${stamp.slice(0, 8)}/${this.#region}/${this.#service}/aws4_request`;
  }

  #signatureOf(canonical: string, stamp: string, keys: Keys): string {
    const scope = this.#scopeOf(stamp);
    return createHmac('sha256', this.#keyFor(stamp.slice(0, 8), keys.secretAccessKey, scope))
      .update(`${ALGORITHM}\n${stamp}\n${scope}\n${hash('sha256', canonical)}`)
      .digest('hex');
  }

  #keyFor(day: string, secret: string, scope: string): Buffer {
    if (this.#key?.day !== day || this.#key.secret !== secret) {
      let bytes = Buffer.from(`AWS4${secret}`);
      for (const part of scope.split('/'))
        bytes = createHmac('sha256', bytes).update(part).digest();
      this.#key = { day, secret, bytes };
    }
    return this.#key.bytes;
  }
}

function stampOf(time: number): string {
  return new Date(time).toISOString().replace(/[-:]|\.\d+/g, '');
}

export function encodePath(key: string): string {
  return /^[\w/.-]*$/.test(key) ? key : encode(key).replaceAll('%2F', '/');
}

export function encodeQuery(query: Record<string, string | undefined>): string {
  return Object.keys(query)
    .sort()
    .flatMap((name) => (query[name] === undefined ? [] : `${encode(name)}=${encode(query[name])}`))
    .join('&');
}

function encode(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
