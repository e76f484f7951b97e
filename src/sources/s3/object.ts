import { Problem } from '../../base/problem.js';
import { refusalFault } from '../fetch/origin-errors.js';
import type { HttpResponse } from '../fetch/pool/pool.js';
import type { Exchange, GetRequest, GetResponse, Transport } from '../fetch/transport.js';
import { lastOf, nameInDisposition } from '../http/filename.js';
import {
  epochSeconds,
  isAllOfFile,
  partialExtent,
  rangeHeader,
  wholeExtent,
} from '../http/reply.js';
import type { S3Location } from '../source.js';
import type { Bucket } from './bucket.js';
import { NULL_VERSION, versionIdOf, versionOf } from './listing.js';
import { S3Refusal, s3Fault } from './refusal.js';
import { s3Label } from './url.js';

type Headers = Record<string, string | undefined>;

/** The way to one object. It gives the stored bytes, whatever their coding: a listing has their size. */
export class S3Object implements Transport {
  readonly label: string;
  readonly site: string;
  readonly address: string;
  /** Asked for each request, so that a long transfer goes on with keys that were rotated. */
  readonly #findBucket: () => Promise<Bucket>;
  #bucket: Bucket | undefined;
  readonly #location: S3Location;

  constructor(findBucket: () => Promise<Bucket>, location: S3Location) {
    this.#findBucket = findBucket;
    this.#location = location;
    this.label = s3Label(location);
    this.site = `${location.storage ?? ''}@${location.bucket}`;
    this.address = `s3://${this.site}/${location.key}\n${location.versionId ?? ''}`;
  }

  expiresAt(): number {
    return Infinity;
  }

  async get(request: GetRequest, exchange: Exchange): Promise<GetResponse | undefined> {
    if (this.#location.key === '')
      throw new Problem('source_unsupported', `${this.label} is not a file`);
    let reply: HttpResponse;
    try {
      // Google Cloud Storage and R2 unzip a gzip-coded object unless the request accepts gzip.
      reply = await this.#get(request, 'gzip', exchange);
      // A weak ETag shows that a proxy has done the compressing.
      if (reply.headers['content-encoding'] === 'gzip' && reply.headers.etag?.startsWith('W/')) {
        reply.body.destroy();
        reply = await this.#get(request, 'identity', exchange);
      }
    } catch (error) {
      if (request.range && error instanceof S3Refusal && error.status === 416) return undefined;
      const isDenied = error instanceof S3Refusal && error.code === 'AccessDenied';
      const asks =
        isDenied && this.#location.versionId ? ', whose version needs s3:GetObjectVersion,' : '';
      throw s3Fault(this.label + asks, error);
    }
    let response: GetResponse | undefined;
    try {
      response = this.#read(reply, request);
      return response;
    } finally {
      if (!response) reply.body.destroy();
    }
  }

  /** The answer to a range has no checksum, so it takes a request of its own. */
  get checksum(): Transport['checksum'] {
    const bucket = this.#bucket;
    if (!bucket || (bucket.checksums ?? 'stated') !== 'stated') return undefined;
    return async (version, exchange) => {
      // A store that refuses the question is not asked it again for every object.
      bucket.checksums ??= 'absent';
      const reply = await this.#send(
        bucket,
        'HEAD',
        { 'if-match': version, ...WITH_CHECKSUM },
        exchange,
      );
      for await (const _ of reply.body);
      const crc32 = versionOf(reply.headers.etag) === version ? fullObjectCrc(reply) : undefined;
      if (crc32 !== undefined) bucket.checksums = 'stated';
      return crc32;
    };
  }

  /** A whole object is asked for with its checksum, unless the store does not know what that is. */
  async #get(request: GetRequest, coding: string, exchange: Exchange): Promise<HttpResponse> {
    const bucket = await this.#findBucket();
    this.#bucket = bucket;
    const headers = {
      'accept-encoding': coding,
      'if-match': request.version,
      range: rangeHeader(request),
    };
    if (request.range || bucket.checksums === 'refused')
      return this.#send(bucket, 'GET', headers, exchange);
    try {
      const reply = await this.#send(bucket, 'GET', { ...headers, ...WITH_CHECKSUM }, exchange);
      bucket.checksums = fullObjectCrc(reply) === undefined ? 'absent' : 'stated';
      return reply;
    } catch (error) {
      if (!(error instanceof S3Refusal && /^(NotImplemented|InvalidArgument)$/.test(error.code)))
        throw error;
      const reply = await this.#send(bucket, 'GET', headers, exchange);
      bucket.checksums = 'refused';
      return reply;
    }
  }

  #send(
    bucket: Bucket,
    method: string,
    headers: Headers,
    exchange: Exchange,
  ): Promise<HttpResponse> {
    const { key, versionId } = this.#location;
    return bucket.request({ method, key, query: { versionId }, headers }, exchange);
  }

  #read(reply: HttpResponse, request: GetRequest): GetResponse | undefined {
    const { status, headers, body } = reply;
    const { key, versionId } = this.#location;
    // A store without versions ignores the question, and gives the latest.
    if (versionId !== undefined && versionId !== (headers['x-amz-version-id'] ?? NULL_VERSION)) {
      throw new Problem(
        'origin_failed',
        `${this.label} did not answer with the versionId that was asked for`,
      );
    }
    const { range } = request;
    const length = typeof body.framing === 'number' ? body.framing : undefined;
    const part = headers['content-range'];
    const isWhole = status === 200 && (!part || isAllOfFile(part, length));
    const extent = isWhole ? wholeExtent(length) : partialExtent(part, request);
    if (!extent && range) return undefined;
    if (!extent) throw refusalFault(this.label, { status });
    return {
      ...extent,
      version: versionOf(headers.etag),
      versionId: versionIdOf(headers['x-amz-version-id']),
      mtime: epochSeconds(new Date(headers['last-modified'] ?? '')),
      ranges: !(isWhole && range),
      crc32: range ? undefined : fullObjectCrc(reply),
      filename: () => nameInDisposition(headers['content-disposition']) ?? lastOf(key),
      body,
    };
  }
}

export const WITH_CHECKSUM: Headers = { 'x-amz-checksum-mode': 'ENABLED' };

/**
 * The checksum of a multipart upload may instead be one of its parts' checksums. Where a store does
 * not name the type, a plain ETag shows that the object came in one piece.
 */
export function fullObjectCrc({ headers }: Pick<HttpResponse, 'headers'>): number | undefined {
  const { 'x-amz-checksum-crc32': sum, 'x-amz-checksum-type': type, etag = '' } = headers;
  if (typeof sum !== 'string' || !/^[\w+/]{6}==$/.test(sum)) return undefined;
  const isFull = type ? type === 'FULL_OBJECT' : /^"[\da-f]{32}"$/.test(etag);
  return isFull ? Buffer.from(sum, 'base64').readUInt32BE() : undefined;
}
