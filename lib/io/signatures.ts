import { ArchiveError } from '../errors.js';
import { BLOCK_SIZE, hasValidChecksum } from '../tar/ustar.js';
import type { ByteReader } from './byte-reader.js';

export type ReadableFormat = 'zip' | 'tar' | 'gzip';

const FOREIGN_SIGNATURES = {
  bzip2: 'BZh',
  xz: '\xfd7zXZ',
  zstd: '\x28\xb5\x2f\xfd',
  'compress (.Z)': '\x1f\x9d',
  lzip: 'LZIP',
  LZMA: '\x5d\x00\x00',
  LZ4: '\x04\x22\x4d\x18',
  lzop: '\x89LZO',
  '7z': '7z\xbc\xaf',
  RAR: 'Rar!',
};

/**
 * Tells the format from the first bytes, without taking them. Undefined where they do not say, as
 * in a ZIP behind a self-extractor. Refuses by name the formats that we know but cannot read.
 */
export async function peekFormat(reader: ByteReader): Promise<ReadableFormat | undefined> {
  const head = (await reader.peek(BLOCK_SIZE)).subarray(0, BLOCK_SIZE);
  // A tar begins with a name, which may look like any signature, or with its end blocks.
  if (head.length === BLOCK_SIZE && (hasValidChecksum(head) || !head.some(Boolean))) return 'tar';
  const text = head.toString('latin1');
  if (text.startsWith('\x1f\x8b')) return 'gzip';
  if (text.startsWith('ustar', 257) && !startsWithZipRecord(head)) return 'tar';
  if (text.startsWith('PK')) return 'zip';
  const [foreign] =
    Object.entries(FOREIGN_SIGNATURES).find(([, sign]) => text.startsWith(sign)) ?? [];
  if (foreign === undefined) return undefined;
  const message = `this is ${foreign} data; only ZIP, tar and tar.gz can be read`;
  throw new ArchiveError('unsupported', message);
}

/** In a ZIP's signatures, `PK` is followed by a control character, which no name holds. */
function startsWithZipRecord(head: Buffer): boolean {
  return head.toString('latin1', 0, 2) === 'PK' && (head[2] as number) < 0x20;
}
