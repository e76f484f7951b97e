// A manifest as a program writes it. The parser takes more than this, such as numbers as text.
// The compiler holds these types against the schema, at the end of schema.ts.

/** What belongs in an archive, and how it is written. */
export interface ManifestInput {
  /** In the archive's order. A string is a `url` if it has a scheme, and otherwise a `path`. */
  entries: readonly (string | EntryInput)[];
  /** The name that a browser saves the archive under. It gets the format's ending. */
  filename?: string;
  /** By default what the filename's ending says, or else `zip`. */
  format?: 'zip' | 'tar' | 'tar.gz';
  /** ZIP only. */
  comment?: string;
  /** `auto` stores what is already compressed and deflates the rest. */
  compression?: 'auto' | 'store' | 'deflate';
  /** From 0 (none) to 9 (smallest). */
  level?: number;
  /** Whether a ZIP entry is read to its end before its header is sent. */
  bufferPerEntry?: 'auto' | boolean;
  zip64?: 'auto' | 'on' | 'off';
  /** Encrypts every entry. ZIP only. */
  password?: string;
  encryption?: 'aes256' | 'aes128' | 'zipcrypto';
  /** Gives the same bytes on any machine. */
  reproducible?: boolean;
  /** `skip` leaves out a source that fails, and lists it in `MISSING-FILES.txt`. */
  onMissing?: 'fail' | 'skip';
  /** `rename` turns a second `a.txt` into `a (2).txt`. */
  onDuplicate?: 'rename' | 'fail';
  /** `portable` repairs every name that Windows, macOS or Linux could not extract. */
  names?: 'exact' | 'portable';
  /** `keep` archives a symbolic link as a link. */
  links?: 'follow' | 'keep';
  /** The IANA zone of a ZIP's DOS times, such as `Europe/Berlin`. */
  timeZone?: string;
  /** Adds `SHA256SUMS` or its like. In a bag, it chooses the algorithm. */
  checksums?: 'md5' | 'sha1' | 'sha256' | 'sha512';
  /** Makes the archive a BagIt bag. An object gives the labels of its `bag-info.txt`. */
  bagit?: boolean | Record<string, string | number | readonly (string | number)[]>;
  /** Your own label, of up to 200 characters, for log lines, the status and webhooks. */
  reference?: string;
  /** tar only. */
  tar?: { uid?: number; gid?: number; uname?: string; gname?: string; blockFactor?: number };
  /** Seconds until the link expires. Bundles only. */
  expiresIn?: number;
  /** Whether to compress at creation, so that the link has a length. Bundles only. */
  measure?: 'auto' | boolean;
  /** The most that one part may hold: bytes, or a size such as `2GB`. Bundles only. */
  partSize?: number | string;
  /** Goes on serving the versions of S3 objects that the link was made from. Bundles only. */
  pinVersions?: boolean;
  /** Where the archive is written. Exports only. */
  destination?: DestinationInput;
  /** The link ends after this many completed downloads. Bundles only. */
  downloadLimit?: number;
}

/** An `s3://` URL, or an object with one. A URL that ends in a slash gets the archive's filename. */
export type DestinationInput =
  | string
  | {
      url: string;
      /** The named storage that the URL is in. */
      storage?: string;
      /** Replaces an object that exists. */
      overwrite?: boolean;
    };

/**
 * Bytes, a Blob, or a function that opens a Node stream, a web stream or any other iterable of
 * bytes. The function is called each time the archive is written, shortly before the entry's turn.
 */
export type EntryContent =
  | Uint8Array
  | Blob
  | ((context: { signal: AbortSignal }) => ContentStream | Promise<ContentStream>);

type ContentStream =
  Uint8Array | Iterable<Uint8Array | string> | AsyncIterable<Uint8Array | string>;

/** An entry has one source, or none and a `name` that ends in a slash. */
export interface EntryInput {
  /** By default the source's last segment. `''` puts a folder's contents at the top. */
  name?: string;
  /** A file or a folder under the root. */
  path?: string;
  /** `http://`, `https://` or `s3://`. An S3 URL that ends in a slash is a folder. */
  url?: string;
  /** The content itself, written as UTF-8. */
  text?: string;
  /** The content itself, in base64. */
  base64?: string;
  /** The content itself, in code only: it cannot be sent to a server. */
  content?: EntryContent | string;
  /** In bytes. It is verified, never trusted. */
  size?: number;
  /** A number, or hex text. It is verified, never trusted. */
  crc32?: number | string;
  /** In hex or base64. It is verified, never trusted. */
  md5?: string;
  /** In hex or base64. It is verified, never trusted. */
  sha1?: string;
  /** In hex or base64. It is verified, never trusted. */
  sha256?: string;
  /** In hex or base64. It is verified, never trusted. */
  sha512?: string;
  /** A date, a date as text, or seconds since 1970. */
  mtime?: Date | string | number;
  /** Unix permissions, such as `0o755` or `'0755'`. */
  mode?: number | string;
  /** ZIP only. */
  comment?: string;
  /** Overrides the archive's. ZIP only. */
  compression?: 'auto' | 'store' | 'deflate';
  /** Overrides the archive's. ZIP only. */
  level?: number;
  /** Request headers for an HTTP `url`. */
  headers?: Record<string, string>;
  /** Of a folder or a merged zip, takes only what matches one of these globs. */
  include?: string | readonly string[];
  /** Of a folder or a merged zip, leaves out what matches one of these globs. */
  exclude?: string | readonly string[];
  /** The source is a zip whose entries join the archive, under `name` if there is one. */
  merge?: boolean;
  /** The encoding of the names in a merged zip that are not marked as UTF-8. */
  codePage?: string;
  /** `origin` takes the name from the reply's `Content-Disposition`. */
  nameFrom?: 'url' | 'origin';
  /** Leaves it out, without a word, if it does not exist. */
  optional?: boolean;
  /** One version of an S3 object. */
  versionId?: string;
  /** The named storage that an `s3://` URL is in, if not the default one. */
  storage?: string;
}
