// What S3 does and MinIO does not, as scripts for the mock origin's `fault` hook.
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';

export const xml = (status, body, headers) => ({
  respond: (_request, response) => response.writeHead(status, headers).end(body),
});

export const refusal = (status, code, headers) =>
  xml(status, `<Error><Code>${code}</Code><Message>hush</Message></Error>`, headers);

export const isListing = ({ url }) => url.includes('list-type=2');

/** One page with `objects`, `{ key: content }`, which the origin must hold too. */
export function listing(
  objects,
  { next, storageClasses = {}, modified = new Date('2024-03-05T10:20:30Z') } = {},
) {
  const contents = Object.entries(objects).map(
    ([key, content]) => `<Contents><Key>${key}</Key><Size>${content.length}</Size>
      <ETag>"${createHash('sha1').update(content).digest('hex')}"</ETag>
      <LastModified>${modified.toISOString()}</LastModified>
      <StorageClass>${storageClasses[key] ?? 'STANDARD'}</StorageClass></Contents>`,
  );
  const token = next ? `<NextContinuationToken>${next}</NextContinuationToken>` : '';
  const body = `<IsTruncated>${Boolean(next)}</IsTruncated>${token}${contents.join('')}`;
  return xml(200, `<ListBucketResult>${body}</ListBucketResult>`);
}

/** The headers with which S3 states the CRC-32 of `content`. */
export function checksumHeaders(content, type = 'FULL_OBJECT') {
  const sum = Buffer.alloc(4);
  sum.writeUInt32BE(crc32(content));
  return { 'x-amz-checksum-crc32': sum.toString('base64'), 'x-amz-checksum-type': type };
}
