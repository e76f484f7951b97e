import { crc32 } from '../../../lib/codec/crc32.js';
import { encodeText } from '../../../lib/names/code-pages.js';
import { toDosTime } from '../../../lib/zip/records/dos-time.js';
import { ZipExtraData } from '../../../lib/zip/records/extra-data.js';
import { EXTRA_TAG } from '../../../lib/zip/records/extra-fields.js';
import { FLAG } from '../../../lib/zip/records/records.js';
import { createHeader, type EntryHeader } from '../../../lib/zip/write/header.js';
import { utcOffsetAt } from '../../base/time-zones.js';
import { ASSUMED_CODE_PAGE } from '../../plan/names/unknown-encoding.js';
import type { KeptFields, PlanEntry, PlanOptions, RawName } from '../../plan/plan.js';

const UNICODE_PATH_VERSION = 1;

/** What both ZIP headers of a planned entry say. */
export function zipHeaderOf(entry: PlanEntry, mtime: number, options: PlanOptions): EntryHeader {
  const { name, mode, comment, kept, rawName, hasNoExtra } = entry;
  const { password, encryption, timeZone } = options;
  const cipher = password ? { password, encryption } : undefined;
  let header = createHeader({ name, mtime, mode, comment, cipher });
  if (timeZone)
    header.dosTime = toDosTime(mtime + (entry.utcOffset ?? utcOffsetAt(timeZone, mtime)));
  if (kept) header = withKeptFields(header, kept);
  if (rawName) header = withRawName(header, rawName, comment);
  return hasNoExtra ? withExtra(header, new Uint8Array()) : header;
}

function withKeptFields(header: EntryHeader, { flags, extra, ...fields }: KeptFields): EntryHeader {
  const merged = { ...header, ...fields, flags: header.flags | flags };
  return withExtra(merged, Buffer.from(extra, 'base64'));
}

/** The flag covers the comment too, which therefore gets back the bytes that it was read from. */
function withRawName(header: EntryHeader, rawName: RawName, text = ''): EntryHeader {
  const name = Buffer.from(rawName.bytes, 'base64');
  const comment = encodeText(text, ASSUMED_CODE_PAGE) ?? header.comment;
  const unflagged = { ...header, name, comment, flags: header.flags & ~FLAG.utf8 };
  if (!rawName.hasUnicodePath) return unflagged;
  const head = Buffer.alloc(5, UNICODE_PATH_VERSION);
  head.writeUInt32LE(crc32(name), 1);
  const extra = new ZipExtraData(header.localExtra);
  extra.replace(EXTRA_TAG.unicodePath, Buffer.concat([head, header.name]));
  return withExtra(unflagged, extra.toBuffer());
}

function withExtra(header: EntryHeader, extra: Uint8Array): EntryHeader {
  return { ...header, localExtra: extra, centralExtra: extra };
}
