import { ArchiveError } from './errors.js';
import type { ByteReader } from './io/byte-reader.js';
import { BLOCK_SIZE, hasValidChecksum } from './tar/ustar.js';

const FOREIGN_SIGNATURES = {
  bzip2: 'BZh',
  xz: '\xfd7zXZ',
  zstd: '\x28\xb5\x2f\xfd',
  '7z': '7z\xbc\xaf',
  RAR: 'Rar!',
};

/**
 * Tells the format from the first bytes, without taking them. Undefined where they do not say, as
 * in a ZIP behind a self-extractor. Refuses by name the formats that we know but cannot read.
 */
export async function peekFormat(reader: ByteReader): Promise<'zip' | 'tar' | 'gzip' | undefined> {
  const head = (await reader.peek(BLOCK_SIZE)).subarray(0, BLOCK_SIZE);
  // A tar begins with a name, which may look like any signature, or with its end blocks.
  if (head.length === BLOCK_SIZE && (hasValidChecksum(head) || !head.some(Boolean))) return 'tar';
  const text = head.toString('latin1');
  if (text.startsWith('\x1f\x8b')) return 'gzip';
  if (text.startsWith('PK')) return 'zip';
  const [foreign] =
    Object.entries(FOREIGN_SIGNATURES).find(([, sign]) => text.startsWith(sign)) ?? [];
  if (foreign)
    throw new ArchiveError(
      'unsupported',
      `this is ${foreign} data; only ZIP, tar and tar.gz can be read`,
    );
  return text.startsWith('ustar', 257) ? 'tar' : undefined;
}
