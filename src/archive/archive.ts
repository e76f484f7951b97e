import type { ByteSink } from '../../lib/io/sink.js';
import type { Caller } from '../capacity/admission.js';
import type { ArchiveFormat } from '../manifest/schema.js';
import type { PlanFormat } from '../plan/plan.js';
import type { ByteRange } from '../sources/source.js';

export type { ArchiveFormat };

export interface WriteOptions extends Caller {
  /** Only for an archive that accepts ranges. */
  range?: ByteRange;
  /** Called after each entry, with the bytes of content that it held. */
  onEntry?: (name: string, size: number) => void;
  /**
   * Called once, when the first source is known to be there. Its first byte may still take long.
   * A sink with this listener is a client, and is not left in silence from then on.
   */
  onSourceAnswered?: () => void;
}

/** What tells one state of a pinned archive from another, in HTTP's conditional requests. */
export interface Validators {
  /** Quoted. Weak where downloads differ in their bytes, as encrypted ones do. */
  etag?: string;
  /** Only where it is a sound validator: when a link was made. */
  lastModified?: Date;
}

/** An archive that is planned and can be written, any number of times and also at once. */
export interface Archive extends Validators {
  filename: string;
  format: PlanFormat;
  mediaType: string;
  entries: number;
  /** The exact length, where it is known before the first byte. */
  size: number | undefined;
  acceptsRanges: boolean;
  /** The manifest's `reference`. */
  reference?: string;
  part?: PartNumber;
  /** It holds chosen entries of a link, or one alone, so its end is not the end of a download. */
  isChoice?: boolean;
  /** False where what a client holds up to `offset` cannot be shown to fit what follows it now. */
  canResumeAt?(offset: number, caller: Caller): Promise<boolean>;
  /**
   * Writes the archive or a range of it, and rejects unless all of it was right. A fault can come
   * to light after the last byte of a range, so only the promise tells of success. `sink` must
   * settle its pending write when the signal aborts.
   */
  write(sink: ByteSink, options: WriteOptions): Promise<{ skipped: number }>;
}

/** Which part of a split bundle an archive is, counted from 1. */
export interface PartNumber {
  number: number;
  of: number;
}
