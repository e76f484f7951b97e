import { canDecode, methodName } from '../../../lib/codec/methods/methods.js';
import { quote } from '../../../lib/errors.js';
import { enterable } from '../../../lib/files/walk/examine.js';
import { gather } from '../../../lib/io/gather.js';
import type { DirectoryEntry } from '../../../lib/zip/read/directory/directory.js';
import type { RangeSource } from '../../../lib/zip/read/directory/range-source.js';
import { openRawEntry } from '../../../lib/zip/read/directory/raw-entry.js';
import { decodeZipText } from '../../../lib/zip/read/text.js';
import { toDosTime } from '../../../lib/zip/records/dos-time.js';
import { ZipExtraData } from '../../../lib/zip/records/extra-data.js';
import { EXTRA_TAG } from '../../../lib/zip/records/extra-fields.js';
import {
  DOS_FOLDER,
  FILE_TYPE,
  FLAG,
  MADE_BY,
  MAX_16,
  METHOD,
} from '../../../lib/zip/records/records.js';
import { copiedVersion, keepsDescriptor } from '../../../lib/zip/update/copy.js';
import { RESERVED_EXTRA, setExactTime } from '../../../lib/zip/write/header.js';
import { Problem } from '../../base/problem.js';
import { utcOffsetAt } from '../../base/time-zones.js';
import type { Manifest, ManifestEntry } from '../../manifest/schema.js';
import { decodeMember } from '../../sources/merged-zip/members.js';
import type { MemberLocation } from '../../sources/source.js';
import { TRAIT } from '../draft.js';
import { hasUnknownEncoding, withWholeCharacters } from '../names/unknown-encoding.js';
import type { KeptFields, PlanEntry } from '../plan.js';
import { NO_NAME, prefixOf, tidyPath } from './entries.js';

const MAX_LINK_LENGTH = 4096;
/** No compression method needs more than this to say that there is no content. */
const MAX_EMPTY_LENGTH = 64;

/** A member's path in its zip, which is empty for the zip's own top folder. */
export function nameOfMember(
  listed: DirectoryEntry,
  given: ManifestEntry,
): { member: DirectoryEntry; path: string; traits: number } {
  const isUnknown = given.codePage === undefined && hasUnknownEncoding(listed);
  // Some writers on Windows separate with backslashes.
  const slashed = (isUnknown ? withWholeCharacters(listed.name) : listed.name).replaceAll(
    '\\',
    '/',
  );
  const seemedFolder = listed.name.endsWith('\\') && !slashed.endsWith('/');
  const isFile = seemedFolder && !(listed.header.externalAttributes & DOS_FOLDER);
  const member: DirectoryEntry = isFile ? { ...listed, type: 'file' } : listed;

  const tidy = tidyPath(slashed);
  const path = given.name ? tidy : tidy.replace(/^[a-z]:\//i, '');
  return {
    member,
    path: member.type === 'folder' ? prefixOf(path) : path || NO_NAME,
    traits: TRAIT.found | TRAIT.merged | (isUnknown ? TRAIT.unknownEncoding : 0),
  };
}

export function toMemberEntry(
  manifest: Manifest,
  given: ManifestEntry,
  name: string,
  archive: number,
  member: DirectoryEntry,
): PlanEntry {
  const { header, start, end, comment } = member;
  const { method, compressedSize, size, crc32 } = header;
  const isEmpty = member.type === 'folder' || (size === 0 && !member.encryption);
  const isZip = manifest.format === 'zip';
  checkSizes(member);
  if (!isEmpty && member.encryption && (!isZip || manifest.password)) {
    throw unsupported(`${quote(member.name)} is encrypted, so it can only be copied as it is`);
  }
  if (!isEmpty && !isZip && !canDecode(method)) {
    const how = `is compressed with ${methodName(method)}`;
    throw unsupported(`${quote(member.name)} ${how}, so it can only be copied into a ZIP`);
  }
  if (!isEmpty && (manifest.checksums || manifest.bagit)) checkCanBeHashed(member);
  if (manifest.bagit && member.type === 'symlink') {
    throw unsupported(`${quote(member.name)} is a symlink, which a bag cannot hold`);
  }

  const mode = modeOf(member, given);
  const mtime = given.mtime ?? Math.floor(member.mtime.getTime() / 1000);
  const kept = isZip
    ? keptFields(member, { mtime: given.mtime, timeZone: manifest.timeZone, mode }, isEmpty)
    : undefined;
  const fields = {
    name,
    mtime,
    mode: mode ?? member.mode,
    kept,
    comment: (isZip && comment) || undefined,
  };
  if (isEmpty) return fields;
  const rawName = Buffer.from(header.name).toString('base64');
  const location: MemberLocation = {
    kind: 'member',
    archive,
    start,
    end,
    method,
    rawName,
    compressedSize,
  };
  return Object.assign(fields, { location, size, crc32 });
}

function checkCanBeHashed({ name, encryption, header: { method } }: DirectoryEntry): void {
  if (!encryption && canDecode(method)) return;
  const how = encryption ? 'is encrypted' : `is compressed with ${methodName(method)}`;
  throw unsupported(`${quote(name)} ${how}, so its checksum cannot be found`);
}

/** An empty member is never read, and a stored one may be read in part, so no CRC would show these. */
function checkSizes({ name, type, header, encryption }: DirectoryEntry): void {
  const { method, size, compressedSize, crc32 } = header;
  if (encryption || type === 'folder') return;
  const hasContent = crc32 !== 0 || compressedSize > MAX_EMPTY_LENGTH;
  if ((size === 0 && hasContent) || (method === METHOD.stored && size !== compressedSize)) {
    throw unsupported(`the merged zip's directory contradicts itself about ${quote(name)}`);
  }
}

/** Undefined where the member keeps its own. */
function modeOf({ type, mode }: DirectoryEntry, given: ManifestEntry): number | undefined {
  if (type === 'file') return given.mode;
  if (type !== 'folder' || mode === undefined || enterable(mode) === mode) return undefined;
  return enterable(mode);
}

/** A ZIP keeps a link's target as its content, and a tar in its header. */
export async function withLinkTarget(
  entry: PlanEntry,
  source: RangeSource,
  member: DirectoryEntry,
  codePage: string | undefined,
): Promise<PlanEntry> {
  const { name, location, mtime, mode } = entry;
  if (location?.kind !== 'member' || member.header.size > MAX_LINK_LENGTH) return entry;
  const raw = await openRawEntry(source, member);
  try {
    const content = await gather(decodeMember(name, member.header, location, raw.chunks));
    if (content.includes(0)) throw unsupported(`the link ${quote(name)} has no valid target`);
    const isUnicode = (member.header.flags & FLAG.utf8) !== 0;
    return { name, mtime, mode, linkTarget: decodeZipText(content, { isUnicode, codePage }) };
  } finally {
    await raw.close();
  }
}

function unsupported(detail: string): Problem {
  return new Problem('source_unsupported', detail);
}

/** What a merged entry keeps of its header, under the time and the mode that the manifest gives. */
function keptFields(
  member: DirectoryEntry,
  given: { mtime?: number; timeZone?: string; mode?: number },
  isEmpty: boolean,
): KeptFields {
  const { header } = member;
  const extra = new ZipExtraData(header.extra);
  // The writer makes its own Zip64 field, and writes names and comments as UTF-8 where it can.
  const dropped: number[] = [EXTRA_TAG.zip64, EXTRA_TAG.unicodePath, EXTRA_TAG.unicodeComment];
  if (isEmpty) dropped.push(EXTRA_TAG.aes);
  if (given.mtime !== undefined) dropped.push(EXTRA_TAG.unixTime, EXTRA_TAG.ntfsTime);
  for (const tag of dropped) extra.delete(tag);
  // Written again also because its central form may announce times that it does not hold.
  const ownTime = extra.getUnixTimes()?.mtime;
  const mtime = given.mtime ?? (ownTime && ownTime.getTime() / 1000);
  if (mtime !== undefined) setExactTime(extra, mtime);
  const extraBytes = extra.toBuffer();
  if (extraBytes.length + RESERVED_EXTRA > MAX_16) {
    throw new Problem(
      'source_unsupported',
      `${quote(member.name)} has more extra data than can be copied`,
    );
  }

  // With a data descriptor, ZipCrypto checks the password against a byte of the DOS time.
  const timeIsInCipher = !isEmpty && keepsDescriptor(header);
  const { mode, mtime: newTime } = given;
  const keepsTime = timeIsInCipher || newTime === undefined;
  const [type, dosBits] =
    member.type === 'folder' ? [FILE_TYPE.folder, DOS_FOLDER] : [FILE_TYPE.file, 0];
  return {
    flags: isEmpty ? 0 : header.flags & ~FLAG.utf8 & (timeIsInCipher ? ~0 : ~FLAG.descriptor),
    dosTime: keepsTime ? header.dosTime : toDosTime(newTime + utcOffsetAt(given.timeZone, newTime)),
    madeBy: mode === undefined ? header.madeBy : MADE_BY,
    versionNeeded: isEmpty ? 0 : copiedVersion(header),
    internalAttributes: header.internalAttributes,
    externalAttributes:
      mode === undefined ? header.externalAttributes : (type | mode) * 0x10000 + dosBits,
    extra: extraBytes.toString('base64'),
  };
}
