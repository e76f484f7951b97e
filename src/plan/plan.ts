import type { Codec } from '../../lib/codec/deflate-block.js';
import type { Algorithm, Digests } from '../../lib/codec/digest.js';
import type { Compression } from '../../lib/zip/write/compression.js';
import type { ProblemCode } from '../base/problem.js';
import type { Manifest } from '../manifest/schema.js';
import type { FetchedLocation, Location, Pin } from '../sources/source.js';

// Bundle records hold these as JSON, so a change here needs a new record version.

/** Together with its sources, a plan decides every byte of an archive. */
export interface Plan {
  options: PlanOptions;
  entries: PlanEntry[];
  /** The zips that are merged. */
  archives: MergedArchive[];
  /** What was left out under `onMissing: "skip"`, or for having no content. */
  missing: MissingFile[];
  /** Present while sources may still be skipped: the name of the entry that will list them. */
  missingListName?: string;
  /** A tar.gz that was measured: the tar inside it, and its deflated blocks. */
  gzip?: { size: number; crc32: number; blocks: number[] };
}

/** `file` is one entry of a link, sent by itself. No manifest asks for it, and no record holds it. */
export type PlanFormat = Manifest['format'] | 'file';

export interface PlanOptions
  extends Pick<
    Manifest,
    | 'filename'
    | 'comment'
    | 'compression'
    | 'level'
    | 'bufferPerEntry'
    | 'zip64'
    | 'password'
    | 'encryption'
    | 'tar'
    | 'timeZone'
  > {
  format: PlanFormat;
  codec: Codec;
  bufferLimit: number;
  /** For entries without a time of their own, in seconds since the epoch. */
  time: number;
  checksums?: Checksums;
}

/** How an archive lists the digests of its files: in a checksum file, or as a bag. */
export interface Checksums {
  algorithm: Algorithm;
  /** That of the checksum file. */
  fileName?: string;
  /** Present for a bag: the caller's lines of `bag-info.txt`. */
  bagInfo?: string;
}

export interface PlanEntry extends Pin {
  /** A folder's ends in a slash. */
  name: string;
  /** Absent where there is nothing to read. */
  location?: Location;
  crc32?: number;
  /** `crc32` was found by reading, so a mismatch means that the source has changed. */
  wasRead?: boolean;
  digests?: Digests;
  /** `digests` were found or verified by reading, so a mismatch means that the source has changed. */
  wasHashed?: boolean;
  /** It is there for the plan's `checksums`, and made from the other entries. */
  isList?: boolean;
  /** Absent only where the origin's `Last-Modified` may still give it. */
  mtime?: number;
  mode?: number;
  comment?: string;
  compression?: Compression;
  level?: number;
  /** An entry that was measured: the length of each of its deflated blocks. */
  blocks?: number[];
  /** A measured entry that keeps the data descriptor which it has unmeasured. */
  hasDescriptor?: boolean;
  /** What a merged entry keeps of its header. */
  kept?: KeptFields;
  /** A symlink, in a tar. */
  linkTarget?: string;
  /** What a ZIP's headers carry in place of the name in UTF-8. */
  rawName?: RawName;
  /** The `mimetype` of an EPUB or the like, whose header may have no extra fields. */
  hasNoExtra?: boolean;
  /** The seconds by which the plan's `timeZone` was ahead of UTC at `mtime`. */
  utcOffset?: number;
}

export interface RawName {
  /** In base64. */
  bytes: string;
  /** Whether a Unicode Path field holds the entry's `name` beside them. */
  hasUnicodePath?: boolean;
}

export interface KeptFields {
  flags: number;
  dosTime: number;
  madeBy: number;
  versionNeeded: number;
  internalAttributes: number;
  externalAttributes: number;
  /** In base64. */
  extra: string;
}

export interface MergedArchive extends Pin {
  location: FetchedLocation;
  size: number;
}

export interface MissingFile {
  name: string;
  cause: string;
  code?: ProblemCode;
}

/** The named storages that a plan reads. */
export function storagesOf({ entries, archives }: Plan): Set<string> {
  const names = new Set<string>();
  for (const sources of [entries, archives]) {
    for (const { location } of sources) {
      if (location?.kind === 's3' && location.storage !== undefined) names.add(location.storage);
    }
  }
  return names;
}
