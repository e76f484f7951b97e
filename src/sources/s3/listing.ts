import type {
  _Object,
  ListObjectsV2Output,
  ListObjectVersionsRequest,
  ObjectVersion,
} from '@aws-sdk/client-s3';
import { Problem } from '../../base/problem.js';
import { TransientFault } from '../fetch/origin-errors.js';
import type { Exchange } from '../fetch/transport.js';
import { percentDecode } from '../fetch/url.js';
import { epochSeconds } from '../http/reply.js';
import type { Facts, S3Location } from '../source.js';
import type { Bucket } from './bucket.js';
import { refusalIn, s3Fault } from './refusal.js';
import { s3Label } from './url.js';

/** Intelligent-Tiering archives an object after 90 days without access, at the earliest. */
const TIERING_MS = 89 * 86_400_000;

/** The version of an object that was written while its bucket kept none. */
export const NULL_VERSION = 'null';

type Listed = _Object & Pick<ObjectVersion, 'VersionId'>;
type Page = Omit<ListObjectsV2Output, 'Contents'> & { Contents?: Listed[] };

export interface ListingOptions {
  /** Also finds the `versionId` of each object, where the store has such things. */
  withVersions?: boolean;
  /** Hears how many earlier versions a page has held. */
  onPassedOver?: (count: number) => void;
}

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
  readonly #onPassedOver: ListingOptions['onPassedOver'];
  #withVersions: boolean;
  #pages = 0;
  #token: string | undefined;
  /** The token of page 1, 2, 4, 8 and so on. Pages that go round in a circle come back to one. */
  #landmark: string | undefined;

  constructor(folder: S3Location, { withVersions = false, onPassedOver }: ListingOptions = {}) {
    this.#folder = folder;
    this.#withVersions = withVersions;
    this.#onPassedOver = onPassedOver;
  }

  async nextPage(bucket: Bucket, exchange: Exchange): Promise<ListedObject[]> {
    const label = s3Label(this.#folder);
    const page = await this.#ask(bucket, exchange).catch((error) =>
      Promise.reject(s3Fault(label, error)),
    );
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
    if (objects.some(({ location: { key } }) => key === '' || !key.startsWith(this.#folder.key))) {
      throw fault('has a key that is not in that folder');
    }
    this.#token = next;
    if (Number.isInteger(Math.log2(++this.#pages))) this.#landmark = next;
    this.isOver = !next;
    return objects;
  }

  async #ask(bucket: Bucket, exchange: Exchange): Promise<Page> {
    const { bucket: Bucket, key: Prefix } = this.#folder;
    // XML cannot carry every key, so they are asked for encoded. Not every store obliges.
    const input = { Bucket, Prefix, EncodingType: 'url' } as const;
    const page = this.#withVersions && (await this.#askForVersions(bucket, input, exchange));
    if (page) return page;
    this.#withVersions = false;
    return bucket.call((sdk) =>
      sdk.listObjectsV2({ ...input, ContinuationToken: this.#token }, { exchange } as object),
    );
  }

  /** The latest versions, as a plain page. Undefined from a store that refuses or ignores the question. */
  async #askForVersions(
    bucket: Bucket,
    input: ListObjectVersionsRequest,
    exchange: Exchange,
  ): Promise<Page | undefined> {
    const isFirst = this.#pages === 0;
    const markers = JSON.parse(this.#token ?? '{}');
    const page = await bucket
      .call((sdk) => sdk.listObjectVersions({ ...input, ...markers }, { exchange } as object))
      .catch((error) => {
        const { status, code } = refusalIn(error) ?? {};
        if (isFirst && (status === 501 || code === 'NotImplemented')) return undefined;
        if (code !== 'AccessDenied') throw error;
        const detail = `"pinVersions" needs s3:ListBucketVersions for ${s3Label(this.#folder)}`;
        throw new Problem('origin_failed', `${detail}, which answered ${status} ${code}`);
      });
    const { Versions = [], DeleteMarkers = [], NextKeyMarker, NextVersionIdMarker } = page ?? {};
    const count = Versions.length + DeleteMarkers.length;
    if (!page || (isFirst && count === 0)) return undefined;
    const Contents = Versions.filter(({ IsLatest }) => IsLatest);
    this.#onPassedOver?.(count - Contents.length);
    const NextContinuationToken =
      NextKeyMarker &&
      JSON.stringify({
        KeyMarker: decodeKey(NextKeyMarker, page),
        VersionIdMarker: NextVersionIdMarker || undefined,
      });
    // An answer that is no listing must not get the look of one.
    return { ...page, Contents: page.Versions && (Contents as Listed[]), NextContinuationToken };
  }

  #read(object: Listed, page: Page): ListedObject {
    const { Key = '', Size = -1 } = object;
    const { key: prefix } = this.#folder;
    const key = decodeKey(Key, page);
    // An object without a version is asked about itself, which also finds its size.
    const hasSize = Number.isSafeInteger(Size) && Size >= 0;
    return {
      name: key.slice(prefix.length),
      location: { ...this.#folder, key },
      size: hasSize ? Size : undefined,
      version: hasSize ? versionOf(object.ETag) : undefined,
      versionId: versionIdOf(object.VersionId),
      mtime: epochSeconds(object.LastModified),
      mayBeArchived: mayBeArchived(object),
    };
  }
}

function decodeKey(key: string, { EncodingType }: Pick<Page, 'EncodingType'>): string {
  return EncodingType === 'url' ? percentDecode(key.replaceAll('+', ' ')) : key;
}

/** A store that will not say is taken to keep no versions. */
export async function isVersioned(
  bucket: Bucket,
  location: S3Location,
  exchange: Exchange,
): Promise<boolean> {
  try {
    const { Status } = await bucket.call((sdk) =>
      sdk.getBucketVersioning({ Bucket: location.bucket }, { exchange } as object),
    );
    return Status === 'Enabled';
  } catch (error) {
    if ([400, 403, 404, 405, 501].includes(refusalIn(error)?.status ?? 0)) return false;
    throw s3Fault(s3Label(location), error);
  }
}

/** The null version is left out, since it does not show whether the bucket keeps any. */
export function versionIdOf(id: unknown): string | undefined {
  return typeof id === 'string' && id !== '' && id !== NULL_VERSION ? id : undefined;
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
