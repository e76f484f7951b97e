import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { Readable } from 'node:stream';
import type { ErrorCode, ZipspoutError } from '../client/error.js';
import type { DestinationInput, ManifestInput } from '../manifest/input.js';
import type { StoragesOption } from '../sources/s3/definition.js';

/** Bytes, or text such as `'64MiB'`. */
type Size = number | string;

/** The service's settings, in camel case. None is read from the environment. */
export interface ArchiverOptions {
  /** The folder that local files come from. Without it, there are none. */
  root?: string;
  /** Origins or URL prefixes that may be fetched. `*` means any public address. */
  allowUrls?: readonly string[] | string;
  /** S3 buckets that may be read. The AWS SDK finds its credentials and endpoint as usual. */
  s3Buckets?: readonly string[] | string;
  /** S3 buckets or prefixes, such as `media/exports/`, that an archive may be uploaded to. */
  s3Write?: readonly string[] | string;
  /** Puts the bucket in the path and not in the host name. It is on if an endpoint is set. */
  s3PathStyle?: boolean;
  /** Named S3 storages: an object of them, a function from a name to one, or the path of a file. */
  storages?: StoragesOption;
  /** A proxy through which URLs and S3 are fetched. */
  proxyUrl?: string;
  /** The most connections to one origin. */
  originConnections?: number;
  /** A folder under the root that is never a source. */
  dataDir?: string;
  /** The default of a manifest's `names`. */
  names?: 'exact' | 'portable';
  /** The largest entry that is read to its end before its header is sent. */
  bufferLimit?: Size;
  /** Buffers in memory, for all downloads together. */
  memoryLimit?: Size;
  /** Buffers on disk, for all downloads together. */
  spoolLimit?: Size;
  /** Seconds that an origin may stay silent. */
  sourceTimeout?: number;
  /** Seconds that a client, or a stream's reader, may take nothing. */
  clientTimeout?: number;
  /** Downloads at one time. By default, as many as fit in memory. */
  maxDownloads?: number;
  /** Entries in one archive, once its folders are expanded. */
  maxEntries?: number;
  /** Adds to the room for names and comments. A manifest in code has no size of its own. */
  maxManifestSize?: Size;
  /** The size of one archive. */
  maxArchiveSize?: Size;
  /**
   * Hears of a fault that came after a response's head, when no error page can be sent any more.
   * By default it becomes a process warning.
   */
  onError?: (error: ZipspoutError) => void;
}

export interface Archiver {
  /** Checks a manifest and finds its sources. Rejects with a `ZipspoutError`. */
  plan(manifest: ManifestInput, options?: PlanOptions): Promise<Archive>;
  /** Fails the downloads that are still running, and closes the connections to origins. */
  close(): Promise<void>;
}

export interface PlanOptions {
  /** Cancels the planning, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  /**
   * With `false`, remote files are not asked for until their turn and nothing is measured. The
   * archive starts sooner, but has no ETag and no ranges, and often no length.
   */
  resumable?: boolean;
}

/** A planned archive. It can be sent any number of times, also at once. */
export interface Archive {
  readonly filename: string;
  readonly mediaType: string;
  /** The exact length in bytes, where it is known beforehand. */
  readonly size: number | undefined;
  /** The number of entries. */
  readonly entries: number;
  /** What `plan` has left out, as the archive's `MISSING-FILES.txt` lists it. */
  readonly skipped: readonly { name: string; code: ErrorCode; cause: string }[];
  /** The whole archive. It starts at the first read, and destroying it cancels the work. */
  stream(): Readable;
  /**
   * The answer to a web request. It resolves at the first byte, and rejects with a fault that comes
   * before that. A later fault makes the body fail.
   */
  toResponse(
    request?: Request | { method?: string; headers: IncomingHttpHeaders },
  ): Promise<Response>;
  /**
   * Answers a Node request. It rejects only while the response is untouched, so that the
   * application can send its own error. Otherwise it resolves when the response is over.
   */
  send(
    request: IncomingMessage | Http2ServerRequest,
    response: ServerResponse | Http2ServerResponse,
  ): Promise<SendResult>;
  /** Writes the archive to an S3 object, which appears whole or not at all. */
  upload(destination: DestinationInput, options?: UploadOptions): Promise<UploadResult>;
}

export interface UploadOptions {
  /** Aborts the upload, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Hears how many bytes the store has, after each part. */
  onProgress?: (bytes: number) => void;
}

export interface UploadResult {
  /** The object's `s3://` URL. */
  url: string;
  size: number;
  /** How many sources the archive leaves out, with those that failed after planning. */
  skipped: number;
}

/** `cancelled` means that the client left or stalled. A HEAD, 304, 412 or 416 is `completed`. */
export type SendResult =
  { outcome: 'completed' | 'cancelled' } | { outcome: 'failed'; error: ZipspoutError };
