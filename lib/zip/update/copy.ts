import type { Body, EncodedContent } from '../content.js';
import { ZipExtraData } from '../extra-data.js';
import { EXTRA_TAG } from '../extra-fields.js';
import type { EntryHeader } from '../header.js';
import type { DirectoryEntry } from '../read/directory.js';
import type { Header } from '../read/headers.js';
import { FLAG, METHOD, VERSION } from '../records.js';

/** An entry's headers for another archive: the same, but for what follows from its place there. */
export function copiedHeader({ name, header }: DirectoryEntry, local: Header): EntryHeader {
  return {
    label: name,
    name: header.name,
    comment: header.comment,
    flags: header.flags,
    dosTime: keepsDescriptor(header) ? local.dosTime : header.dosTime,
    madeBy: header.madeBy,
    internalAttributes: header.internalAttributes,
    externalAttributes: header.externalAttributes,
    localExtra: withoutZip64(local.extra),
    centralExtra: withoutZip64(header.extra),
    versionNeeded: header.versionNeeded === VERSION.zip64 ? undefined : header.versionNeeded,
  };
}

/** `body` is the entry's data as it is stored. */
export function copiedContent(header: Header, body: Body): EncodedContent {
  const { method, crc32, size, compressedSize } = header;
  if (!keepsDescriptor(header)) return { method, crc32, size, compressedSize, body };
  return { method, body, bound: Math.max(size, compressedSize), sums: () => ({ crc32, size }) };
}

/** The flag tells a reader that ZipCrypto's check byte comes from the time, and not the CRC. */
function keepsDescriptor({ flags, method }: Header): boolean {
  return !!(flags & FLAG.descriptor && flags & FLAG.encrypted) && method !== METHOD.aes;
}

function withoutZip64(bytes: Buffer): Buffer {
  const extra = new ZipExtraData(bytes);
  extra.delete(EXTRA_TAG.zip64);
  return extra.toBuffer();
}
