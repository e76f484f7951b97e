// What the links of this folder were made from. Nothing here may change.
import { crc32 } from 'node:zlib';
import { startOrigin } from '#support/origin.js';
import { startS3 } from '#support/s3.js';

export const numbers = (size) =>
  Buffer.from(Array.from({ length: size / 2 }, (_, n) => (n * n) % 9973).join()).subarray(0, size);

export const HUGE = numbers(700_000);
export const STATED = { size: 2000, crc32: crc32(numbers(2000)) };

/** Starts the origin and S3, and gives the settings that allow them. */
export async function startSources(t, kit) {
  const origin = await startOrigin(t, { 'stated.bin': numbers(2000), 'kit.zip': kit });
  const unversioned = { etag: false, lastModified: false };
  origin.put('bare.txt', numbers(3000), unversioned);
  origin.put('bare.zip', kit, unversioned);
  origin.put('private.txt', numbers(500));
  origin.fault = ({ path, headers }) =>
    path === 'private.txt' && headers['x-token'] !== 'secret' ? { status: 403 } : undefined;
  const s3 = await startS3(t, { files: { 'huge.txt': HUGE } });
  Object.assign(process.env, s3.env);
  return { allowUrls: [origin.url], s3Buckets: ['files'] };
}
