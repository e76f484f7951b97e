// The thresholds for the buffers that archives hold and read ahead. None of them changes a byte of
// an archive, so each can be tuned against the benchmark.

const KIB = 1024;
const MIB = 1024 * KIB;

/** The pool of buffers that the whole process shares. */
export const POOL = {
  /** The sizes that buffers come in. The fourth fits a block together with a deflate window. */
  classes: [4 * KIB, 16 * KIB, 64 * KIB, 288 * KIB, MIB, 2 * MIB],
  maxIdleBytes: 48 * MIB,
  /** A pool that nobody has used for so long is emptied. */
  idleMs: 10_000,
} as const;

/** How the memory limit is divided among archives. */
export const SHARES = {
  /** The most that one archive holds for work that could also wait, such as reading ahead. */
  archiveBytes: 48 * MIB,
  /** The same for an archive that fetches ranges in parallel. */
  wideArchiveBytes: 112 * MIB,
  /** Of the memory that stalled archives leave free, the part that moving ones may use for such work. */
  moving: 1 / 2,
  /** The part of the limit that moving archives always have. */
  guaranteed: 1 / 16,
  /** The part of a ZIP's central directory that waits in memory. The rest waits in the spool. */
  directoryBytes: 8 * MIB,
} as const;

/** Parts of the memory limit that are in use, at which behaviour changes. */
export const LOAD = {
  /** Below this, every archive gets large chunks. */
  idle: 0.05,
  /** From here on, chunks are small, and what stalled archives hold goes to the spool. */
  short: 0.25,
  /** From here on, not even a fast client gets large chunks. */
  critical: 0.75,
} as const;

/** How much is read or sent at once. */
export const CHUNK = {
  small: 64 * KIB,
  large: 2 * MIB,
  /** Ranges and held entries use one size, so that the pool passes buffers from one to the other. */
  wide: MIB,
  /** A client is fast once it has taken more without a pause than a socket's buffers hold. */
  fastClientBytes: 8 * MIB,
} as const;

/** How far a download reads ahead of the entry that it is sending. */
export const READ_AHEAD = {
  maxTasks: 32,
  /** The most that the tasks in flight are expected to hold. */
  maxBytes: 24 * MIB,
  /** Later tasks leave the rest of the archive's memory to the current one. */
  portion: 0.5,
  /** The weight of a source of unknown size, until the first ones have answered. */
  firstGuess: 2 * MIB,
  /** A large local file holds little while it waits, but it keeps a descriptor and threads busy. */
  localWeight: 4 * MIB,
  /** What each file of a batch weighs beyond its bytes, which bounds how many are on the heap at once. */
  fileWeight: 12 * KIB,
  /** Enough deflated output to keep the threads busy from one local file to the next. */
  localHeadStart: MIB,
} as const;

/** How a download fetches from an origin that keeps its client waiting. */
export const RANGES = {
  /** Long enough to outweigh the wait for a response, and short enough to have many in memory. */
  size: 4 * MIB,
  /** How many connections it opens at first. Each range that arrives adds one. */
  firstWidth: 8,
  maxWidth: 16,
  /** Ranges leave the rest of the archive's memory to the current entry. */
  portion: 0.75,
} as const;

/** How many parts of an upload are on their way at once. */
export const UPLOAD = {
  /** So many even if they have to wait in the spool. */
  minParts: 2,
  /** Six of the usual size are as much as the pool keeps, so that none is allocated twice. */
  maxParts: 6,
  /** Further parts leave the rest of the memory to downloads. */
  portion: 0.5,
} as const;

/** Small local files, which a thread reads many at a time. */
export const BATCH = {
  /** What fits in one pooled buffer. */
  maxBytes: 288 * KIB,
  maxFiles: 256,
} as const;

/** Stored local files that a thread reads and sums in one pass. Two fit in the read-ahead. */
export const WHOLE_FILE = { minSize: MIB, maxSize: 12 * MIB } as const;

/** What pinned plans have compressed, and the whole of the smallest archives. */
export const CACHE = {
  /** The most that it takes of the memory limit. */
  share: 1 / 4,
  /** The largest archive that is kept whole. */
  archiveBytes: MIB,
  /** What an item takes beside its bytes and its key. */
  itemBytes: 400,
  /** For so long after its last use, a plan does not give way to another. */
  inUseMs: 2000,
  idleMs: 60_000,
} as const;

/**
 * What a download holds even when memory is short, for which it pays to be admitted. The benchmark's
 * `stalled-small` holds these against the resident memory.
 */
export const DOWNLOAD = {
  /** The client's connection, and the chunk that waits for it. */
  base: 256 * KIB,
  /** The block that is being filled, the one that is being sent, and the sample. */
  compressor: 768 * KIB,
  /** The connection to an origin, what has arrived on it, and the first block of a held entry. */
  origin: 768 * KIB,
} as const;

/** Copies in the spool of remote sources that can only be read from their start. */
export const COPIES = {
  /** The most that they take of the spool's limit. */
  share: 1 / 4,
  /** A smaller source costs little to fetch again. */
  minSize: MIB,
  /** A range is worth a copy if it takes less than this part of its source. */
  smallRange: 1 / 16,
  lifeMs: 5 * 60_000,
} as const;
