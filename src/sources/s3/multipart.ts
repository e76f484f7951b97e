// The requests of a multipart upload. Each is tried again as a source's request is.
import type { IncomingHttpHeaders } from 'node:http';
import { Problem } from '../../base/problem.js';
import { changedFault, TransientFault } from '../fetch/origin-errors.js';
import { Attempt } from '../fetch/transfer/attempt.js';
import { type FetchPolicy, Retries } from '../fetch/transfer/retries.js';
import type { Exchange } from '../fetch/transport.js';
import type { ByteRange, S3Location } from '../source.js';
import type { Bucket, S3Request } from './bucket.js';
import { versionOf } from './listing.js';
import { fullObjectCrc, WITH_CHECKSUM } from './object.js';
import { S3Refusal, s3Fault } from './refusal.js';
import { encodePath, encodeQuery } from './signature.js';
import type { Storages } from './storages.js';
import { s3Label } from './url.js';

/** A store may be silent for all the time that it takes to copy a part, or to join the parts. */
const SLOW_TIMEOUTS = 20;
/** A page of a thousand parts or uploads fits many times. */
const MAX_REPLY_LENGTH = 4 * 1024 * 1024;
const MAX_PAGES = 100;
const MAX_ABORTS = 3;
const MARK_HEADER = 'x-amz-meta-zipspout-upload';
const NEVER: AbortSignal = new AbortController().signal;

/** The bytes of a part, which can be read any number of times. */
export interface PartBody {
  length: number;
  /** In hex. The signature covers it, so the store refuses a part that was damaged on its way. */
  sha256: string;
  chunks(): AsyncIterable<Uint8Array>;
}

export interface PinnedObject {
  location: S3Location;
  version: string;
}

export interface StoredPart {
  etag: string;
  size: number;
}

/** What a store has refused, and would refuse again. */
export class WriteRefused extends Problem {
  readonly refusal: S3Refusal;

  constructor(detail: string, refusal: S3Refusal) {
    super('destination_failed', detail);
    this.refusal = refusal;
  }
}

export function unlessRefused(error: unknown): undefined {
  if (error instanceof WriteRefused) return undefined;
  throw error;
}

interface Call extends Omit<S3Request, 'key' | 'body'> {
  /** Another object of the same storage. */
  about?: { bucket: Bucket; location: S3Location };
  body?: string | PartBody;
  isSlow?: boolean;
  /** Its effect must be known, so the signal only stops further attempts. */
  isAwaited?: boolean;
}

/** The way to write one object. */
export class S3Target {
  readonly url: string;
  readonly label: string;
  readonly location: S3Location;
  readonly #storages: Storages;
  readonly #policy: FetchPolicy;

  constructor(location: S3Location, storages: Storages, policy: FetchPolicy) {
    this.url = `s3://${location.bucket}/${location.key}`;
    this.label = s3Label(location);
    this.location = location;
    this.#storages = storages;
    this.#policy = policy;
  }

  /** Rejects unless the key may be written. Each request asks anew, since keys may be rotated. */
  async bucket(): Promise<Bucket> {
    try {
      return await this.#storages.bucketToWrite(this.location);
    } catch (error) {
      if (!(error instanceof Problem && error.code === 'source_not_allowed')) throw error;
      throw new Problem('destination_not_allowed', error.message);
    }
  }

  /** The object that is there now. Credentials that may only write get a 403, and so `unknown`. */
  async find(signal: AbortSignal): Promise<{ size: number; mark: unknown } | 'absent' | 'unknown'> {
    try {
      const { headers } = await this.#call({ method: 'HEAD' }, signal);
      return { size: Number(headers['content-length']), mark: headers[MARK_HEADER] };
    } catch (error) {
      if (!(error instanceof WriteRefused)) throw error;
      return error.refusal.status === 404 ? 'absent' : 'unknown';
    }
  }

  /** Gives the upload's id. `find` shows the `mark` of the finished object. */
  async create(
    { type, disposition, mark }: { type: string; disposition: string; mark: string },
    signal: AbortSignal,
  ): Promise<string> {
    const headers = {
      'content-type': type,
      'content-disposition': disposition,
      [MARK_HEADER]: mark,
    };
    const call = { method: 'POST', query: { uploads: '' }, headers, isAwaited: true };
    return this.#need(
      field((await this.#call(call, signal)).xml, 'UploadId'),
      'the id of an upload',
    );
  }

  /** Gives the part's ETag. */
  async putPart(id: string, number: number, body: PartBody, signal: AbortSignal): Promise<string> {
    const headers = { 'content-length': String(body.length), 'x-amz-content-sha256': body.sha256 };
    const call = { method: 'PUT', query: partQuery(id, number), headers, body };
    return this.#need((await this.#call(call, signal)).headers.etag, 'the ETag of a part');
  }

  /** Has the store fill a part from another of its objects. Gives the part's ETag. */
  async copyPart(
    id: string,
    number: number,
    { location, version, range }: PinnedObject & { range: ByteRange },
    signal: AbortSignal,
  ): Promise<string> {
    const { bucket, key, versionId } = location;
    // It throws unless the source may be read.
    await this.#forReading(location);
    const query = versionId === undefined ? '' : `?${encodeQuery({ versionId })}`;
    const headers = {
      'x-amz-copy-source': `/${encodePath(`${bucket}/${key}`)}${query}`,
      'x-amz-copy-source-if-match': version,
      'x-amz-copy-source-range': `bytes=${range.start}-${range.end - 1}`,
    };
    const call = { method: 'PUT', query: partQuery(id, number), headers, isSlow: true };
    const { xml } = await this.#call(call, signal).catch((error: unknown) => {
      const isChanged = error instanceof WriteRefused && error.refusal.status === 412;
      throw isChanged ? changedFault(s3Label(location)) : error;
    });
    // A store that does not know these headers has just stored an empty part.
    return this.#need(field(xml, 'ETag'), 'the ETag of a copied part');
  }

  /** Throws unless an object of this storage still has its version. */
  async checkSource(source: PinnedObject, signal: AbortSignal): Promise<void> {
    await this.#headOf(source, {}, signal);
  }

  /** The CRC that the store states for this version of one of its objects. */
  async crcOfSource(source: PinnedObject, signal: AbortSignal): Promise<number | undefined> {
    return fullObjectCrc(await this.#headOf(source, WITH_CHECKSUM, signal));
  }

  /** By their numbers. Undefined where the store does not have the upload. */
  async listParts(id: string, signal: AbortSignal): Promise<Map<number, StoredPart> | undefined> {
    const parts = new Map<number, StoredPart>();
    let marker: string | undefined;
    for (let page = 0; page < MAX_PAGES; page++) {
      const query = { uploadId: id, 'part-number-marker': marker };
      const reply = await this.#call({ method: 'GET', query }, signal).catch(unlessNotFound);
      if (!reply) return undefined;
      for (const part of elements(reply.xml, 'Part')) {
        const [etag = '', size] = [field(part, 'ETag'), Number(field(part, 'Size'))];
        parts.set(Number(field(part, 'PartNumber')), { etag, size });
      }
      if (field(reply.xml, 'IsTruncated') !== 'true') break;
      marker = field(reply.xml, 'NextPartNumberMarker');
    }
    return parts;
  }

  /** The ids of this key's unfinished uploads. */
  async listUploads(signal: AbortSignal): Promise<string[]> {
    const { key } = this.location;
    const about = { bucket: await this.bucket(), location: { ...this.location, key: '' } };
    const query = { uploads: '', prefix: key };
    const { xml } = await this.#call({ method: 'GET', about, query }, signal);
    const own = elements(xml, 'Upload').filter((upload) => field(upload, 'Key') === key);
    return own.flatMap((upload) => field(upload, 'UploadId') ?? []);
  }

  async complete(
    id: string,
    etags: string[],
    ifAbsent: boolean,
    signal: AbortSignal,
  ): Promise<void> {
    const parts = etags.map(
      (etag, index) =>
        `<Part><PartNumber>${index + 1}</PartNumber><ETag>${escapeXml(etag)}</ETag></Part>`,
    );
    const body = `<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`;
    const headers = {
      'content-type': 'application/xml',
      'if-none-match': ifAbsent ? '*' : undefined,
    };
    const query = { uploadId: id };
    await this.#call(
      { method: 'POST', query, headers, body, isSlow: true, isAwaited: true },
      signal,
    );
  }

  /** A part that was on its way can land after an abort, so the store is asked what is left. */
  async abort(id: string): Promise<void> {
    for (let count = 0; count < MAX_ABORTS; count++) {
      await this.#call({ method: 'DELETE', query: { uploadId: id } }, NEVER).catch(unlessNotFound);
      const left = await this.listParts(id, NEVER).catch(() => undefined);
      if (!left?.size) return;
    }
  }

  /** Deletes the finished object, unless it is somebody else's. */
  async remove(mark: string): Promise<void> {
    const object = await this.find(NEVER);
    if (typeof object !== 'object' || object.mark !== mark) return;
    await this.#call({ method: 'DELETE' }, NEVER).catch(unlessNotFound);
  }

  async presign(seconds: number): Promise<string> {
    // Only a request shows that the bucket is in another region, which the signature has to name.
    const bucket = await this.bucket();
    if (!bucket.isLocated) await this.find(NEVER).catch(() => {});
    return bucket.presign(this.location.key, seconds);
  }

  async #headOf(
    { location, version }: PinnedObject,
    headers: Call['headers'],
    signal: AbortSignal,
  ): Promise<Reply> {
    const about = { bucket: await this.#forReading(location), location };
    const query = { versionId: location.versionId };
    const reply = await this.#call({ method: 'HEAD', about, query, headers }, signal);
    if (versionOf(reply.headers.etag) !== version) throw changedFault(s3Label(location));
    return reply;
  }

  async #forReading(location: S3Location): Promise<Bucket> {
    return (await this.#storages.find(location.storage)).bucketOf(location);
  }

  #need(value: string | undefined, what: string): string {
    if (value) return value;
    throw new WriteRefused(`${this.label} answered without ${what}`, new S3Refusal(501, {}));
  }

  async #call(call: Call, signal: AbortSignal): Promise<Reply> {
    const { label } = this;
    const timeoutMs = this.#policy.timeoutMs * (call.isSlow ? SLOW_TIMEOUTS : 1);
    const context = { signal: call.isAwaited ? NEVER : signal };
    signal.throwIfAborted();
    try {
      return await new Retries(label, this.#policy, signal).run(() =>
        Attempt.run(label, { ...this.#policy, timeoutMs }, context, (exchange) =>
          this.#send(call, exchange),
        ),
      );
    } catch (error) {
      const isOfStore = error instanceof Problem && error.code.startsWith('origin_');
      throw isOfStore && !signal.aborted ? new Problem('destination_failed', error.message) : error;
    }
  }

  async #send({ about, method, query, headers, body }: Call, exchange: Exchange): Promise<Reply> {
    const { bucket, location } = about ?? { bucket: await this.bucket(), location: this.location };
    const sent = typeof body === 'object' ? watched(body, exchange) : body;
    try {
      const request = { method, key: location.key, query, headers, body: sent };
      const reply = await bucket.request(request, exchange);
      const xml = await readText(reply.body, exchange);
      // Copying and completing send their 200 before the work, and any error after it.
      const [error] = elements(xml, 'Error');
      if (error !== undefined) throw lateRefusal(field(error, 'Code'));
      if (isCutShort(xml, method)) {
        throw new TransientFault('origin_failed', `${this.label} ended its answer early`);
      }
      return { headers: reply.headers, xml };
    } catch (error) {
      const fault = s3Fault(s3Label(location), error);
      if (!(error instanceof S3Refusal)) throw fault;
      if (fault instanceof TransientFault && error.status !== 501) throw fault;
      const detail = `${s3Label(location)} answered ${error.status} ${error.code}`.trimEnd();
      throw new WriteRefused(detail, error);
    }
  }
}

interface Reply {
  headers: IncomingHttpHeaders;
  xml: string;
}

function partQuery(uploadId: string, number: number): S3Request['query'] {
  return { uploadId, partNumber: String(number) };
}

function unlessNotFound(error: unknown): undefined {
  if (error instanceof WriteRefused && error.refusal.status === 404) return undefined;
  throw error;
}

/** A store that takes a part is not silent, however long the part takes. */
function watched(body: PartBody, exchange: Exchange): AsyncIterable<Uint8Array> {
  return {
    async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
      for await (const chunk of body.chunks()) {
        exchange.noteAlive?.();
        yield chunk;
      }
    },
  };
}

async function readText(body: AsyncIterable<Uint8Array>, exchange: Exchange): Promise<string> {
  const decoder = new TextDecoder();
  let text = '';
  for await (const chunk of body) {
    exchange.noteAlive?.();
    text += decoder.decode(chunk, { stream: true });
    if (text.length > MAX_REPLY_LENGTH) break;
  }
  return text;
}

/** Only the result that follows the 200 and its padding tells that a POST has worked. */
function isCutShort(xml: string, method: string): boolean {
  return method === 'POST' && !/<\/[\w:]+>\s*$/.test(xml.slice(-200));
}

function lateRefusal(code = ''): S3Refusal {
  if (code === 'PreconditionFailed') return new S3Refusal(412, {}, code);
  const isPassing = /^(?:InternalError|SlowDown|ServiceUnavailable)$/.test(code);
  return new S3Refusal(isPassing ? 500 : 400, {}, code);
}

/** The insides of each element of this name. */
function elements(xml: string, name: string): string[] {
  const [, ...opened] = xml.split(new RegExp(`<${name}(?: [^<>]*)?>`));
  return opened.map((rest) => rest.split(`</${name}>`, 1)[0] ?? '');
}

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

function field(xml: string, name: string): string | undefined {
  return elements(xml, name)[0]?.replace(/&(#?)(\w+);/g, (whole, isNumber, code: string) =>
    isNumber ? String.fromCodePoint(Number(`0${code}`)) : (ENTITIES[code] ?? whole),
  );
}

function escapeXml(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
}
