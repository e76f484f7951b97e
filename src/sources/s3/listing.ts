import type { _Object, ListObjectsV2Output } from '@aws-sdk/client-s3';
import { Problem } from '../../problem.js';
import { epochSeconds } from '../fetch/headers.js';
import { TransientFault } from '../fetch/origin-errors.js';
import { percentDecode } from '../http/url.js';
import type { Facts, S3Location } from '../source.js';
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

export interface Page {
  objects: ListedObject[];
  /** The token for the next page, if there is one. */
  next: string | undefined;
}

/** Some stores quote an ETag in a header but not in a listing. */
export function stamp({ ETag, LastModified }: Pick<_Object, 'ETag' | 'LastModified'>): Facts {
  const isStrong = ETag && !ETag.startsWith('W/');
  return {
    mtime: epochSeconds(LastModified),
    version: isStrong ? `"${ETag.replaceAll('"', '')}"` : undefined,
  };
}

/** Reads the answer to a listing that was asked for with `token`. */
export function readPage(
  folder: S3Location,
  token: string | undefined,
  page: ListObjectsV2Output,
): Page {
  const { bucket, key: prefix } = folder;
  // The SDK makes an empty listing of an empty body, of an error or of any other XML with a 200.
  if ((page.IsTruncated ?? page.KeyCount ?? page.Contents ?? page.Name) === undefined) {
    throw new TransientFault('origin_failed', `${s3Label(folder)} answered 200 without a listing`);
  }
  const next = page.IsTruncated === false ? undefined : page.NextContinuationToken || undefined;
  if ((page.IsTruncated && !next) || (next && next === token)) {
    throw new Problem('origin_failed', `the listing of ${s3Label(folder)} stops before its end`);
  }
  const objects = (page.Contents ?? []).map(({ Key = '', ...object }): ListedObject => {
    const key = page.EncodingType === 'url' ? percentDecode(Key.replaceAll('+', ' ')) : Key;
    return {
      name: key.slice(prefix.length),
      location: { kind: 's3', bucket, key },
      size: object.Size,
      mayBeArchived: mayBeArchived(object),
      ...stamp(object),
    };
  });
  return { objects, next };
}

/** A listing does not say which tier of Intelligent-Tiering an object is in. */
function mayBeArchived({ StorageClass: kind, LastModified: time }: _Object): boolean {
  if (kind === 'INTELLIGENT_TIERING') return Date.now() - (time?.getTime() ?? 0) > TIERING_MS;
  return kind === 'GLACIER' || kind === 'DEEP_ARCHIVE';
}
