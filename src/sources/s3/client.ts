import type { Readable } from 'node:stream';
import type { GetObjectCommandOutput, GetObjectOutput } from '@aws-sdk/client-s3';
import { Problem } from '../../problem.js';
import { partialExtent, rangeHeader, wholeExtent } from '../fetch/headers.js';
import { refusalFault } from '../fetch/origin-errors.js';
import { Body } from '../fetch/pool/body.js';
import type { Exchange, GetRequest, GetResponse, Transport } from '../fetch/transport.js';
import { lastOf, nameInDisposition } from '../http/filename.js';
import type { S3Location } from '../source.js';
import { type Page, readPage, stamp } from './listing.js';
import { Regions } from './regions.js';
import type { SendOptions } from './request-handler.js';
import type { SdkOptions } from './sdk.js';
import { sdkFault, statusOf } from './sdk-errors.js';
import { checkS3Allowed, s3Label } from './url.js';

/** Reads and lists the allowed buckets, one request at a time. */
export class S3Client {
  readonly #buckets: string[];
  readonly #regions: Regions;
  /** By bucket: whether the last object that could tell had a CRC-32, or that it refuses to be asked. */
  readonly #checksums = new Map<string, 'stated' | 'absent' | 'refused'>();

  constructor(buckets: string[], options: SdkOptions) {
    this.#buckets = buckets;
    this.#regions = new Regions(options);
  }

  async warmUp(): Promise<void> {
    if (this.#buckets.length > 0) await this.#regions.client();
  }

  /** Throws if the location is not allowed. Nothing is sent yet. */
  transport(location: S3Location): Transport {
    const { bucket, key, versionId = '' } = location;
    checkS3Allowed(location, this.#buckets);
    const mayHaveChecksums = (this.#checksums.get(bucket) ?? 'stated') === 'stated';
    return {
      label: s3Label(location),
      site: bucket,
      address: `s3://${bucket}/${key}\n${versionId}`,
      expiresAt: () => Infinity,
      get: (request, exchange) => this.#get(location, request, exchange),
      checksum: mayHaveChecksums ? (...rest) => this.#checksum(location, ...rest) : undefined,
    };
  }

  async page(folder: S3Location, token: string | undefined, exchange: Exchange): Promise<Page> {
    const { bucket, key } = folder;
    const input = { Bucket: bucket, Prefix: key, ContinuationToken: token };
    const page = await this.#regions
      // XML cannot carry every key, so they are asked for encoded. Not every store obliges.
      .send(bucket, (sdk) => sdk.listObjectsV2({ ...input, EncodingType: 'url' }, via(exchange)))
      .catch((error) => Promise.reject(sdkFault(s3Label(folder), error)));
    return readPage(folder, token, page);
  }

  /** The stored bytes, whatever their `ContentEncoding`: those are what a listing gives sizes of. */
  async #get(
    location: S3Location,
    request: GetRequest,
    exchange: Exchange,
  ): Promise<GetResponse | undefined> {
    const { range } = request;
    const label = s3Label(location);
    if (location.key === '') throw new Problem('source_unsupported', `${label} is not a file`);
    try {
      // Google Cloud Storage and R2 unzip a gzip-coded object unless the request accepts gzip.
      let object = await this.#getObject(location, request, via(exchange, 'gzip'));
      // A weak ETag shows that a proxy has done the compressing.
      if (object.ContentEncoding === 'gzip' && object.ETag?.startsWith('W/')) {
        (object.Body as Readable).destroy();
        object = await this.#getObject(location, request, via(exchange, 'identity'));
      }
      const body = Body.from(object.Body as Readable);
      body.framing = object.ContentLength ?? 'marked';
      const status = object.$metadata.httpStatusCode ?? 200;
      const isWhole = status === 200 && !(range && object.ContentRange);
      const extent = isWhole
        ? wholeExtent(object.ContentLength)
        : partialExtent(object.ContentRange, request);
      const crc32 = range ? undefined : fullObjectCrc(object);
      const filename = (): string =>
        nameInDisposition(object.ContentDisposition) ?? lastOf(location.key);
      const ranges = !(isWhole && range);
      if (extent) return { ...stamp(object), ...extent, ranges, crc32, filename, body };
      body.destroy();
      if (range) return undefined;
      throw refusalFault(label, { status });
    } catch (error) {
      if (range && statusOf(error) === 416) return undefined;
      throw sdkFault(label, error);
    }
  }

  /** A whole object is asked for with its checksum, unless the store does not know what that is. */
  async #getObject(
    location: S3Location,
    request: GetRequest,
    options: SendOptions,
  ): Promise<GetObjectCommandOutput> {
    const { bucket } = location;
    const input = { ...objectOf(location, request.version), Range: rangeHeader(request) };
    const get = (extra = {}): Promise<GetObjectCommandOutput> =>
      this.#regions.send(bucket, (sdk) => sdk.getObject({ ...input, ...extra }, options));
    if (request.range || this.#checksums.get(bucket) === 'refused') return get();
    try {
      const object = await get(WITH_CHECKSUM);
      this.#checksums.set(bucket, fullObjectCrc(object) === undefined ? 'absent' : 'stated');
      return object;
    } catch (error) {
      if (!/^(NotImplemented|InvalidArgument)$/.test((error as Error).name)) throw error;
      const object = await get();
      this.#checksums.set(bucket, 'refused');
      return object;
    }
  }

  /** The answer to a range has no checksum, so it takes a request of its own. */
  async #checksum(
    location: S3Location,
    version: string,
    exchange: Exchange,
  ): Promise<number | undefined> {
    const { bucket } = location;
    const input = { ...objectOf(location, version), ...WITH_CHECKSUM };
    // A store that refuses the question is not asked it again for every object.
    if (!this.#checksums.has(bucket)) this.#checksums.set(bucket, 'absent');
    const object = await this.#regions.send(bucket, (sdk) => sdk.headObject(input, via(exchange)));
    const crc32 = stamp(object).version === version ? fullObjectCrc(object) : undefined;
    if (crc32 !== undefined) this.#checksums.set(bucket, 'stated');
    return crc32;
  }
}

const WITH_CHECKSUM = { wantsChecksum: true };

function objectOf(
  { bucket, key, versionId }: S3Location,
  version: string | undefined,
): { Bucket: string; Key: string; VersionId?: string; IfMatch?: string } {
  return { Bucket: bucket, Key: key, VersionId: versionId, IfMatch: version };
}

function via(exchange: Exchange, coding?: string): SendOptions {
  return { exchange, ...(coding && { unsigned: { 'accept-encoding': coding } }) };
}

/** The checksum of a multipart upload may instead be one of its parts' checksums. */
function fullObjectCrc(
  object: Pick<GetObjectOutput, 'ChecksumCRC32' | 'ChecksumType' | 'ETag'>,
): number | undefined {
  const { ChecksumCRC32: sum = '', ChecksumType: type } = object;
  const isFull = type ? type === 'FULL_OBJECT' : /^"[\da-f]{32}"$/.test(object.ETag ?? '');
  if (!isFull || !/^[\w+/]{6}==$/.test(sum)) return undefined;
  return Buffer.from(sum, 'base64').readUInt32BE();
}
