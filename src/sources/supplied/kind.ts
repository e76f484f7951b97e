import { createHash } from 'node:crypto';
import { Tally } from '../../../lib/zip/write/content.js';
import type { Pinned, PinRequest, SourceKind, SuppliedLocation } from '../source.js';
import { suppliedChunks } from './content.js';

/** Content that a program hands over: bytes, a Blob, or a function that opens a stream. */
export const suppliedKind: SourceKind<SuppliedLocation> = {
  async open({ content }, request) {
    return { size: request.size, chunks: await suppliedChunks(content(), request) };
  },
  /** Nothing proves that a second stream would be the same, unless its CRC was stated. */
  pin: (location, request) =>
    typeof location.content() === 'function' ? undefined : digest(location, request),
};

async function digest({ content }: SuppliedLocation, request: PinRequest): Promise<Pinned> {
  const hash = createHash('sha256');
  const tally = new Tally(request.name, request);
  for await (const chunk of tally.watch(await suppliedChunks(content(), request))) {
    hash.update(chunk);
  }
  return { version: hash.digest('base64url'), crc32: tally.crc32 };
}
