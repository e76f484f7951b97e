import type { Patterns } from '../files/walk/filter.js';
import type { ProgressListener, Totals } from '../io/progress.js';

export interface ExtractOptions extends Patterns {
  /** Leaves alone what is already there. By default it is replaced. */
  keepExisting?: boolean;
  /** The most bytes to write, for all files together. */
  maxSize?: number;
  /** Obeys `..`, absolute names and links that lead out of the target. For trusted archives only. */
  allowOutside?: boolean;
  /** Leaves out a symlink that leads out of the target, and lists it in `skipped`. `..` stays refused. */
  skipUnsafeLinks?: boolean;
  /** Drops this many leading segments from each name, and leaves out an entry that has no more. */
  stripComponents?: number;
  onProgress?: ProgressListener;
  signal?: AbortSignal;
}

/** The totals count what was written. */
export interface ExtractResult extends Totals {
  /** The entries that were not written because of `keepExisting`. */
  kept: string[];
  /** Devices and FIFOs, which are never made, and the links that `skipUnsafeLinks` left out. */
  skipped: string[];
}

/** An entry of any format. */
export interface ExtractItem {
  name: string;
  type: 'file' | 'folder' | 'symlink' | 'hardlink' | 'special';
  /** As the archive states it; 0 where it does not. */
  size: number;
  mtime: Date;
  /** Undefined where the archive holds no Unix mode. */
  mode: number | undefined;
  /** The DOS attribute, which counts only where there is no mode. */
  isReadOnly?: boolean;
  linkTarget: string;
  content(): AsyncIterable<Uint8Array>;
}
