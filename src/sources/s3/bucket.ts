import { setTimeout as sleep } from 'node:timers/promises';
import type { S3 } from '@aws-sdk/client-s3';
import type { HttpResponse } from '../fetch/pool/pool.js';
import type { Exchange } from '../fetch/transport.js';
import type { Credentials } from './credentials.js';
import { readRefusal, refusalIn, S3Refusal } from './refusal.js';
import { type Endpoint, findEndpoint, type SdkClients, storageHeaders } from './sdk.js';
import { encodePath, encodeQuery } from './signature.js';

/** How long other requests wait for a bucket's first one to find its region. */
const DISCOVERY_MS = 500;
/** Stores accept a signature that is 5 to 15 minutes off their own clock. */
const MAX_SKEW_MS = 4 * 60_000;

export interface S3Request {
  method: string;
  key: string;
  query?: Record<string, string | undefined>;
  /** In lower case. */
  headers?: Record<string, string | undefined>;
  /** Chunks need `content-length` and `x-amz-content-sha256`, and may be asked for twice. */
  body?: string | Uint8Array | AsyncIterable<Uint8Array>;
}

type Route = Endpoint & { sdk: S3 };

/** Sends a bucket's requests, once each, and keeps what they show of it. */
export class Bucket {
  /** Whether the last object that could tell had a CRC-32, or that the store refuses to be asked. */
  checksums: 'stated' | 'absent' | 'refused' | undefined;
  readonly #name: string;
  readonly #clients: SdkClients;
  /** Where it is not the storage's usual one. */
  #region: string | undefined;
  #route: { client: Promise<S3>; ready: Promise<Route> } | undefined;
  #discovery: Promise<unknown> | undefined;

  constructor(name: string, clients: SdkClients) {
    this.#name = name;
    this.#clients = clients;
  }

  /** Whether a request has been sent, and so the bucket's region is known. */
  get isLocated(): boolean {
    return this.#discovery !== undefined;
  }

  /** A signed HTTP request. Any status from 300 on is thrown, as an `S3Refusal`. */
  request(request: S3Request, exchange?: Exchange): Promise<HttpResponse> {
    const { method, body } = request;
    const { storage } = this.#clients;
    const query = encodeQuery(request.query ?? {});
    return this.#run(async ({ sdk, url, base, signer, tokenHeader }, credentials) => {
      const path = base + encodePath(request.key);
      const own = {
        host: url.host,
        'user-agent': 'zipspout',
        [tokenHeader]: credentials.sessionToken || undefined,
        ...storageHeaders(storage, request.key !== '' && method !== 'DELETE'),
      };
      const unsigned = { method, path, query, headers: { ...own, ...request.headers }, body };
      const time = Date.now() + sdk.config.systemClockOffset;
      const headers = storage.anonymous
        ? unsigned.headers
        : signer.sign(unsigned, credentials, time);
      const target = query ? `${path}?${query}` : path;
      const response = await this.#clients.pool.request(
        { url, target, method, headers, body },
        exchange,
      );
      if (response.status < 300) return response;
      throw await correctClock(sdk, time, await readRefusal(response));
    });
  }

  /** A URL at which anybody can GET an object. It ends sooner if temporary credentials do. */
  presign(key: string, seconds: number): Promise<string> {
    return this.#runInRegion(async ({ sdk, url, base, signer, tokenHeader }, credentials) => {
      const path = base + encodePath(key);
      const { anonymous, requesterPays } = this.#clients.storage;
      if (anonymous) return url.origin + path;
      const token = tokenHeader.includes('s3session') ? 'S3session' : 'Security';
      const query = {
        [`X-Amz-${token}-Token`]: credentials.sessionToken || undefined,
        'x-amz-request-payer': requesterPays ? 'requester' : undefined,
      };
      const when = { time: Date.now() + sdk.config.systemClockOffset, seconds };
      return `${url.origin}${path}?${signer.presign({ host: url.host, path, query }, credentials, when)}`;
    });
  }

  /** A rare call, which the SDK builds and parses. */
  call<T>(work: (sdk: S3) => Promise<T>): Promise<T> {
    return this.#run(({ sdk }) => work(sdk));
  }

  #run<T>(work: (route: Route, credentials: Credentials) => Promise<T>): Promise<T> {
    if (this.#discovery) return this.#discovery.then(() => this.#runInRegion(work));
    const first = this.#runInRegion(work);
    const limit = this.#clients.of(undefined).then(() => sleep(DISCOVERY_MS, 0, { ref: false }));
    this.#discovery = Promise.race([first, limit]).catch(() => {});
    return first;
  }

  /** Calls `work`, and again if the store names another region. */
  async #runInRegion<T>(
    work: (route: Route, credentials: Credentials) => Promise<T>,
    mayMove = true,
  ): Promise<T> {
    const region = this.#region;
    const client = this.#clients.of(region);
    if (this.#route?.client !== client) {
      const ready = client.then(async (sdk) => ({ sdk, ...(await findEndpoint(sdk, this.#name)) }));
      this.#route = { client, ready };
    }
    let credentials: Credentials | undefined;
    try {
      const route = await this.#route.ready;
      credentials = await route.credentials();
      return await work(route, credentials);
    } catch (error) {
      const refusal = refusalIn(error);
      // A client keeps its credentials, and also a failure to get them or a session.
      if (!credentials || refusal?.needsNewCredentials) this.#clients.drop(region, client);
      const named = refusal?.region;
      if (!mayMove || !named || named === (await (await client).config.region())) throw error;
      this.#region = named;
      return this.#runInRegion(work, false);
    }
  }
}

/** Stores name a wrong clock in different ways, but each tells its own time. */
async function correctClock(sdk: S3, signedAt: number, refusal: S3Refusal): Promise<S3Refusal> {
  const { status, headers } = refusal;
  const time = Date.parse(headers.date ?? '');
  const isSkewed = [400, 401, 403].includes(status) && Math.abs(time - signedAt) > MAX_SKEW_MS;
  if (!isSkewed || (await sdk.config.disableClockSkewCorrection())) return refusal;
  sdk.config.systemClockOffset = time - Date.now();
  return new S3Refusal(status, headers, 'RequestTimeTooSkewed');
}
