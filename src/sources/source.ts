import type { EntryContent } from '../manifest/input.js';

/** Where an entry's bytes are. All but a supplied one are plain data that a bundle can keep. */
export type Location = OwnLocation | MemberLocation;
/** A source that is opened by itself. A member of a merged zip is read through its zip. */
export type OwnLocation = FileLocation | RemoteLocation | InlineLocation | SuppliedLocation;
export type RemoteLocation = HttpLocation | S3Location;

export interface FileLocation {
  kind: 'file';
  /** Relative to the root, with links resolved. */
  path: string;
}

export interface HttpLocation {
  kind: 'http';
  url: string;
  headers?: Record<string, string>;
}

export interface S3Location {
  kind: 's3';
  bucket: string;
  /** Empty or ending in a slash for a folder. */
  key: string;
  versionId?: string;
  /** The name of its storage, unless that is the default one. */
  storage?: string;
}

export interface InlineLocation {
  kind: 'inline';
  encoding: 'utf8' | 'base64';
  data: string;
}

export interface SuppliedLocation {
  kind: 'supplied';
  /** Behind a function, so that the plan's JSON leaves it out. */
  content: () => EntryContent;
}

/** An entry of a zip that is merged. */
export interface MemberLocation {
  kind: 'member';
  /** Index into the plan's `archives`. */
  archive: number;
  /** Where its local header starts, and where the next record does. */
  start: number;
  end: number;
  /** As its headers have them: 99 for AES, and the name in base64. */
  method: number;
  rawName: string;
  compressedSize: number;
  /** Of its data as that stands in the zip. A bundle has it where the zip has no version. */
  rawCrc32?: number;
}

export type FetchedLocation = FileLocation | RemoteLocation;

/** What is known of a source. Whatever is given when it is opened must still hold. */
export interface Pin {
  size?: number;
  /** Opaque; equal versions prove equal bytes. Absent where the source offers no such proof. */
  version?: string;
}

export interface Facts extends Pin {
  /** Seconds since the epoch. */
  mtime?: number;
  /** The name under which a versioned bucket keeps these bytes. */
  versionId?: string;
}

/** From `start` up to but not including `end`. */
export interface ByteRange {
  start: number;
  end: number;
}

export interface OpenRequest extends Pin {
  /** Never empty. Absent for the whole source. */
  range?: ByteRange;
  /** Aborting frees all that the source holds, whether or not `chunks` was ever started. */
  signal: AbortSignal;
  /** The entry's name, for messages and to tell a sign-in page from the file that was meant. */
  name?: string;
  /** The CRC that the whole must have, by which a mirror with another version can be accepted. */
  crc32?: number;
  /** True while no client is waiting for these bytes. */
  isAhead?: () => boolean;
}

/** A source that has answered. Its facts are those of the whole, also where a range was asked. */
export interface OpenSource extends Facts {
  /** Exactly the bytes asked for, or an error. A chunk is valid until the next is asked for. */
  chunks: AsyncIterable<Uint8Array>;
  /** Whether a range was asked for, and the origin sends all that lies before it too. */
  ignoresRanges?: boolean;
  /** Finds the CRC of the whole without using up `chunks`, where a second read is cheap. */
  checksum?: () => Promise<number | undefined>;
}

/** What is known of an entry that is to be pinned. */
export interface PinRequest extends Pin {
  name: string;
  crc32?: number;
  signal: AbortSignal;
  /** Throws where a source of this size is more than an archive may hold. */
  checkSize(size: number): void;
}

/** What pinning has found out: a size, and a version or a CRC by which a change shows. */
export interface Pinned extends Facts {
  /** Present if the source had to be read. */
  crc32?: number;
  /** What its origin calls it. */
  filename?: string;
}

/** All that the archiver needs of one kind of source. The kinds are listed in sources.ts. */
export interface SourceKind<Kind extends OwnLocation, Context = unknown> {
  open(location: Kind, request: OpenRequest, context: Context): Promise<OpenSource>;
  /** Fixes the source for all later downloads. Undefined where there is nothing to find out. */
  pin(location: Kind, request: PinRequest, context: Context): Promise<Pinned> | undefined;
}
