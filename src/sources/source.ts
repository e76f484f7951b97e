/** Where an entry's bytes are, as plain data that a bundle can keep. */
export type Location = FileLocation | RemoteLocation | InlineLocation | MemberLocation;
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
}

export interface InlineLocation {
  kind: 'inline';
  encoding: 'utf8' | 'base64';
  data: string;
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
  /** Hears by how many bytes the memory that a connection may hold has grown or shrunk. */
  onHeld?: (change: number) => void;
}

/** A source that has answered. Its facts are those of the whole, also where a range was asked. */
export interface OpenSource extends Facts {
  /** Exactly the bytes asked for, or an error. A chunk is valid until the next is asked for. */
  chunks: AsyncIterable<Uint8Array>;
  /** Finds the CRC of the whole without using up `chunks`, where a second read is cheap. */
  checksum?: () => Promise<number>;
}
