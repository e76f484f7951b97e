import type { _Object, ListObjectsV2Output } from '@aws-sdk/client-s3';
import { Problem } from '../../base/problem.js';
import { TransientFault } from '../fetch/origin-errors.js';
import type { Exchange } from '../fetch/transport.js';
import { percentDecode } from '../fetch/url.js';
import { epochSeconds } from '../http/reply.js';
import type { Facts, S3Location } from '../source.js';
import type { Bucket } from './bucket.js';
import { s3Fault } from './refusal.js';
import { s3Label } from './url.js';

/** Intelligent-Tiering archives an object after 90 days without access, at the earliest. */
const TIERING_MS = 89 * 86_400_000;

/** An object in a folder. */
export interface ListedObject extends Facts {
  /** Its key less the folder's. That of a folder marker ends in a slash. */
  name: string;
  location: S3Location;
  /** Whether its storage class may let it be read only after a restore. */
  mayBeArchived: boolean;
}

/** The pages of one folder. A page that fails is asked for again by the next call. */
export class Listing {
  isOver = false;
  readonly #folder: S3Location;
  #pages = 0;
  #token: string | undefined;
  /** The token of page 1, 2, 4, 8 and so on. Pages that go round in a circle come back to one. */
  #landmark: string | undefined;

  constructor(folder: S3Location) {
    this.#folder = folder;
  }

  async nextPage(bucket: Bucket, exchange: Exchange): Promise<ListedObject[]> {
    const label = s3Label(this.#folder);
    const { bucket: Bucket, key: Prefix } = this.#folder;
    // XML cannot carry every key, so they are asked for encoded. Not every store obliges.
    const input = { Bucket, Prefix, ContinuationToken: this.#token, EncodingType: 'url' } as const;
    const page = await bucket
      .call((sdk) => sdk.listObjectsV2(input, { exchange } as object))
      .catch((error) => Promise.reject(s3Fault(label, error)));
    const { IsTruncated, KeyCount, Contents = [], CommonPrefixes = [] } = page;
    // The SDK makes an empty listing of an empty body, of an error or of any other XML with a 200.
    if ((IsTruncated ?? KeyCount ?? page.Contents ?? page.Name) === undefined) {
      throw new TransientFault('origin_failed', `${label} answered 200 without a listing`);
    }
    const fault = (what: string): Problem =>
      new Problem('origin_failed', `the listing of ${label} ${what}`);
    const next = IsTruncated === false ? undefined : page.NextContinuationToken || undefined;
    if (next ? next === this.#landmark : IsTruncated) throw fault('stops before its end');
    if (CommonPrefixes.length > 0 || Contents.length < (KeyCount ?? 0))
      throw fault('leaves out keys');
    const objects = Contents.map((object) => this.#read(object, page));
    if (objects.some(({ location: { key } }) => key === '' || !key.startsWith(Prefix))) {
      throw fault('has a key that is not in that folder');
    }
    this.#token = next;
    if (Number.isInteger(Math.log2(++this.#pages))) this.#landmark = next;
    this.isOver = !next;
    return objects;
  }

  #read(object: _Object, { EncodingType }: ListObjectsV2Output): ListedObject {
    const { Key = '', Size = -1 } = object;
    const { key: prefix } = this.#folder;
    const key = EncodingType === 'url' ? percentDecode(Key.replaceAll('+', ' ')) : Key;
    // An object without a version is asked about itself, which also finds its size.
    const hasSize = Number.isSafeInteger(Size) && Size >= 0;
    return {
      name: key.slice(prefix.length),
      location: { ...this.#folder, key },
      size: hasSize ? Size : undefined,
      version: hasSize ? versionOf(object.ETag) : undefined,
      mtime: epochSeconds(object.LastModified),
      mayBeArchived: mayBeArchived(object),
    };
  }
}

/** Some stores quote an ETag in a header but not in a listing. */
export function versionOf(etag: string | undefined): string | undefined {
  return etag && !etag.startsWith('W/') ? `"${etag.replaceAll('"', '')}"` : undefined;
}

/** A listing does not say which tier of Intelligent-Tiering an object is in. */
function mayBeArchived({ StorageClass: kind, LastModified: time }: _Object): boolean {
  if (kind === 'INTELLIGENT_TIERING') return Date.now() - (time?.getTime() ?? 0) > TIERING_MS;
  return kind === 'GLACIER' || kind === 'DEEP_ARCHIVE';
}
