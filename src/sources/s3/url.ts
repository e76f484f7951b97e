import { quote } from '../../../lib/errors.js';
import { Problem } from '../../base/problem.js';
import type { RemoteLocation, S3Location } from '../source.js';

const MAX_KEY_BYTES = 1024;

/**
 * The key is all that follows the bucket, taken literally: `%`, `+`, `?` and `#` mean nothing.
 * Ceph spells the bucket of another tenant as `tenant:bucket`.
 */
export function parseS3Url(text: string): S3Location {
  const [, bucket, key = ''] = /^s3:\/\/([\w.-]+(?::[\w.-]+)?)(?:\/(.*))?$/is.exec(text) ?? [];
  if (!bucket || /\p{Cs}/u.test(key)) {
    throw new Problem('invalid_manifest', 'the URL is not valid; write it as s3://bucket/key');
  }
  if (Buffer.byteLength(key) > MAX_KEY_BYTES) {
    throw new Problem('invalid_manifest', `an S3 key has at most ${MAX_KEY_BYTES} bytes`);
  }
  return { kind: 's3', bucket, key };
}

export function withVersionId(location: RemoteLocation, versionId: string): S3Location {
  if (location.kind === 's3' && /[^/]$/.test(location.key)) return { ...location, versionId };
  throw new Problem('invalid_manifest', 'only the s3:// URL of one object takes a versionId');
}

export function s3Label({ bucket, key, storage }: S3Location): string {
  const url = quote(`s3://${bucket}/${key}`);
  return storage === undefined ? url : `${url} in the storage ${quote(storage)}`;
}
