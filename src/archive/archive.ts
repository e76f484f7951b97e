import type { ByteSink } from '../../lib/io/sink.js';
import type { ByteRange } from '../sources/source.js';

export type ArchiveFormat = 'zip' | 'tar' | 'tar.gz';

export interface WriteOptions {
  signal: AbortSignal;
  /** Only for a bundle that accepts ranges. */
  range?: ByteRange;
  /** Called after each entry, with the bytes of content that it held. */
  onEntry?: (name: string, size: number) => void;
}

/** An archive that is planned and can be written. */
export interface Archive {
  filename: string;
  format: ArchiveFormat;
  entries: number;
  /** The exact length, where it is known before the first byte. */
  size: number | undefined;
  /**
   * Writes the archive or a range of it, and rejects unless all of it was right. A fault can come
   * to light after the last byte of a range, so only the promise tells of success. `sink` must
   * settle its pending write when the signal aborts.
   */
  write(sink: ByteSink, options: WriteOptions): Promise<{ skipped: number }>;
}

/** The archive behind a link. */
export interface Bundle extends Archive {
  /** Quoted. Weak where downloads differ in their bytes, as encrypted ones do. */
  etag: string;
  acceptsRanges: boolean;
}

export interface CreatedBundle {
  id: string;
  expiresAt: Date;
  entries: number;
  size: number | undefined;
}
