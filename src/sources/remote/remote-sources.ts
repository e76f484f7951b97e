import { setMaxListeners } from 'node:events';
import type { S3ClientConfig } from '@aws-sdk/client-s3';
import { Scratch } from '../../../lib/memory/scratch.js';
import { Problem } from '../../base/problem.js';
import { type FileRequest, RemoteFile } from '../fetch/parallel/remote-file.js';
import { OriginLimits } from '../fetch/pool/origin-limit.js';
import { ConnectionPool } from '../fetch/pool/pool.js';
import { EgressProxy } from '../fetch/pool/proxy.js';
import { Attempt, type FetchContext } from '../fetch/transfer/attempt.js';
import { probe } from '../fetch/transfer/connection.js';
import { type FetchPolicy, Retries } from '../fetch/transfer/retries.js';
import type { Exchange, Transport } from '../fetch/transport.js';
import type { Reach } from '../http/allow-list.js';
import { lastOf, nameInUrl } from '../http/filename.js';
import { HttpClient } from '../http/http-client.js';
import { lookupPublic } from '../http/public-address.js';
import type { Bucket } from '../s3/bucket.js';
import type { StorageLookup } from '../s3/definition.js';
import { isVersioned, type ListedObject, Listing, type ListingOptions } from '../s3/listing.js';
import { S3Target } from '../s3/multipart.js';
import { S3Object } from '../s3/object.js';
import { type HeldStorages, noStorageFault, Storages } from '../s3/storages.js';
import { parseS3Url, s3Label, withVersionId } from '../s3/url.js';
import type {
  Facts,
  HttpLocation,
  OpenRequest,
  OpenSource,
  RemoteLocation,
  S3Location,
} from '../source.js';

export interface RemoteOptions extends Partial<Omit<FetchPolicy, 'limits'>> {
  allowUrls: string[];
  s3Buckets: string[];
  s3Write?: string[];
  findStorage?: StorageLookup | undefined;
  timeoutMs: number;
  /** The most connections to one origin. */
  originConnections?: number;
  proxyUrl?: string | undefined;
  /** The hosts that bypass the proxy, in place of `NO_PROXY`. */
  noProxy?: string;
  s3PathStyle?: boolean | undefined;
  /** Certificates that HTTPS origins are checked against, in place of the usual ones. */
  ca?: string;
  /** Overrides what the SDK takes from the environment. */
  s3?: S3ClientConfig;
}

export interface RemoteFacts extends Facts {
  /** From `Content-Disposition`, else from the last URL. One segment, as the origin spelled it. */
  filename?: string;
}

/** What a request tells of itself. */
export interface RequestDetails {
  /** The entry's name, which says what kind of file is expected. */
  name?: string | undefined;
  traceparent?: string | undefined;
  storages?: HeldStorages;
}

/** Files on HTTP origins and in S3. Each fault is a `Problem`, or the reason of an aborted signal. */
export class RemoteSources {
  readonly storages: Storages;
  readonly #policy: FetchPolicy;
  readonly #pools: Record<Reach, ConnectionPool>;
  readonly #http: HttpClient;

  constructor(options: RemoteOptions) {
    const { timeoutMs, backoffMs = 200, idleMs = 5000, originConnections = Infinity } = options;
    // A connection to a silent origin keeps its place for one timeout, so others wait for two.
    const limits = new OriginLimits(originConnections, 2 * timeoutMs);
    this.#policy = { timeoutMs, backoffMs, idleMs, limits, onRetry: options.onRetry };
    const shared = { timeoutMs, ca: options.ca };
    // What `*` allows never goes through a proxy, which would hide the address of its host.
    this.#pools = {
      any: new ConnectionPool({ ...shared, proxy: proxyOf(options) }),
      public: new ConnectionPool({ ...shared, lookup: lookupPublic }),
    };
    this.#http = new HttpClient(options.allowUrls, this.#pools);
    const { s3Buckets, s3Write: write = [], s3PathStyle: pathStyle } = options;
    const ofDefault = { read: s3Buckets.map((bucket) => `${bucket}/`), write, pathStyle };
    const sdk = { pool: this.#pools.any, config: options.s3 };
    this.storages = new Storages(ofDefault, options.findStorage, sdk);
  }

  /** Loading the AWS SDK blocks the event loop, which is better done before any request. */
  warmUp(): Promise<void> {
    return this.storages.default.warmUp();
  }

  /** Parses a URL and checks it against the allow lists, without I/O. */
  locate(
    url: string,
    headers: Record<string, string> = {},
    { versionId, storage }: Pick<S3Location, 'versionId' | 'storage'> = {},
    held?: HeldStorages,
  ): RemoteLocation {
    const parsed = parseLocation(url, headers);
    const location = versionId === undefined ? parsed : withVersionId(parsed, versionId);
    if (location.kind === 'http') {
      this.#transport(location);
    } else if (storage === undefined) {
      this.storages.default.bucketOf(location);
    } else {
      if (!held?.get(storage)?.bucketOf(location)) throw noStorageFault(storage);
      location.storage = storage;
    }
    return location;
  }

  /** The facts of a file, without reading its body. */
  async describe(
    location: RemoteLocation,
    signal: AbortSignal,
    details: RequestDetails = {},
  ): Promise<RemoteFacts> {
    const { traceparent } = details;
    const transport = this.#transport(location, details);
    // One signal serves all the requests of a plan.
    setMaxListeners(0, signal);
    const head = await new Retries(transport.label, this.#policy, signal).run(() =>
      probe(transport, this.#policy, { signal, traceparent, download: signal }),
    );
    return {
      size: head.size,
      mtime: head.mtime,
      version: head.version,
      ...(head.versionId !== undefined && { versionId: head.versionId }),
      filename: head.filename?.() || undefined,
    };
  }

  /** The location that a URL names in an `X-Accel-Redirect`, if it answers with one. */
  accelRedirectOf(location: HttpLocation, context: FetchContext): Promise<string | undefined> {
    const { label } = this.#transport(location);
    setMaxListeners(0, context.signal);
    return new Retries(label, this.#policy, context.signal).run(() =>
      Attempt.run(label, this.#policy, context, (exchange) =>
        this.#http.accelRedirectOf(location, exchange),
      ),
    );
  }

  /** Resolves when the origin has answered. Files that share a `scratch` are one download's. */
  async open(
    location: RemoteLocation,
    request: OpenRequest & RequestDetails & Partial<Pick<FileRequest, 'scratch' | 'onBytes'>>,
  ): Promise<OpenSource> {
    const transport = this.#transport(location, request);
    setMaxListeners(0, request.signal);
    const scoped = request.scratch
      ? (request as FileRequest)
      : { ...request, scratch: new Scratch() };
    return new RemoteFile(transport, this.#policy, scoped).open();
  }

  /**
   * Everything under an S3 folder, at any depth and in the store's order. A prefix with no object
   * under it is not found.
   */
  async *list(
    folder: S3Location,
    signal: AbortSignal,
    { traceparent, ...options }: Pick<RequestDetails, 'traceparent'> & ListingOptions = {},
  ): AsyncIterable<ListedObject> {
    const listing = new Listing(folder, options);
    let found = false;
    do {
      const page = await this.#askBucket(folder, { signal, traceparent }, (bucket, exchange) =>
        listing.nextPage(bucket, exchange),
      );
      found ||= page.length > 0;
      yield* page;
    } while (!listing.isOver);
    if (!found && folder.key) {
      throw new Problem('source_not_found', `there is nothing under ${s3Label(folder)}`);
    }
  }

  /** The way to write an object. It rejects unless the storage allows that. */
  async target({ url, storage }: { url: string; storage?: string }): Promise<S3Target> {
    const target = new S3Target({ ...parseS3Url(url), storage }, this.storages, this.#policy);
    await target.bucket();
    return target;
  }

  /** Whether an object's bucket says that it keeps what is overwritten. */
  hasVersions(
    location: S3Location,
    signal: AbortSignal,
    { traceparent }: RequestDetails,
  ): Promise<boolean> {
    return this.#askBucket(location, { signal, traceparent }, (bucket, exchange) =>
      isVersioned(bucket, location, exchange),
    );
  }

  /** Closes all connections. What is still being read fails. */
  async close(): Promise<void> {
    await Promise.all(Object.values(this.#pools).map((pool) => pool.close()));
  }

  #askBucket<Answer>(
    location: S3Location,
    context: FetchContext,
    ask: (bucket: Bucket, exchange: Exchange) => Promise<Answer>,
  ): Promise<Answer> {
    const label = s3Label(location);
    setMaxListeners(0, context.signal);
    return new Retries(label, this.#policy, context.signal).run(() =>
      Attempt.run(label, this.#policy, context, async (exchange) =>
        ask(await this.storages.bucketToRead(location), exchange),
      ),
    );
  }

  /** Checks the allow lists each time, since a location may be older than they are. */
  #transport(location: RemoteLocation, { name, storages }: RequestDetails = {}): Transport {
    if (location.kind === 'http') return this.#http.transport(location, name);
    return new S3Object(() => this.storages.bucketToRead(location, storages), location);
  }
}

function proxyOf({ proxyUrl, noProxy }: RemoteOptions): EgressProxy | undefined {
  if (!proxyUrl) return undefined;
  return new EgressProxy(proxyUrl, noProxy ?? (process.env.no_proxy || process.env.NO_PROXY || ''));
}

function parseLocation(text: string, headers: Record<string, string>): RemoteLocation {
  const hasHeaders = Object.keys(headers).length > 0;
  const url = text.trim();
  if (/^https?:/i.test(url)) return { kind: 'http', url, ...(hasHeaders && { headers }) };
  if (!/^s3:/i.test(url)) {
    throw new Problem('invalid_manifest', 'a URL must start with http://, https:// or s3://');
  }
  if (hasHeaders) throw new Problem('invalid_manifest', 'an s3:// URL takes no headers');
  // A key may end in a space.
  return parseS3Url(text.trimStart());
}

/** The default name of an entry: the last segment of the path that is not empty, or ''. */
export function lastSegment(location: RemoteLocation): string {
  return location.kind === 's3' ? lastOf(location.key) : nameInUrl(new URL(location.url));
}
