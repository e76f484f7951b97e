import { randomBytes } from 'node:crypto';
import { Problem } from '../../base/problem.js';
import { type Checkpoint, Checkpoints, MAX_CHECKPOINTS } from './checkpoints.js';
import { crcsOf, type Note, rangesOf, toCrcRuns } from './note-format.js';
import { Rounds, SharedWork } from './shared-work.js';

/** Where a door keeps notes, so that other processes and later ones have them too. */
export interface NoteStore {
  append(note: Buffer): Promise<void>;
  /** The notes that no earlier call has given, in the order of their appending. Calls never overlap. */
  readNew(): Promise<Buffer[]>;
  /** Hears of the first of a run of failures. */
  onError(error: unknown): void;
}

/** What reading a plan needs of its notes, which may be its own or borrowed from links. */
export interface PlanNotes extends Omit<Notes, 'refresh' | 'fail'> {
  fail(problem: Problem, source: number): void;
}

/** How long a CRC may wait to be saved, and so how much a killed process forgets. */
const SAVE_MS = 250;
/** While a source is being read, a checkpoint is saved so many times. */
const STEPS = 32;
/** The most sources that readings may have summed in part. */
const MAX_IN_PART = 2048;
const UNKNOWN = -1;

/** What has been learned since the last note. */
class Unsaved {
  readonly crcs: number[] = [];
  /** By source, places at which a reading has stopped or passed. */
  readonly offsets = new Map<number, Set<number>>();
  readonly touched: number[] = [];
  failure: Note['failure'];
}

/**
 * What the downloads of one pinned plan have found out, here and in other processes. Nothing waits
 * for it to be saved. A store gets one CRC and a bounded number of checkpoints for each source.
 */
export class Notes {
  /** A fault by which wrong bytes may have reached a client, whose resume must not complete them. */
  failure: Problem | undefined;
  /** Lets requests that lack the same CRCs wait for one of them to read the sources. */
  readonly summing: SharedWork<number> = new SharedWork();
  readonly #id = randomBytes(6).toString('base64url');
  readonly #store: NoteStore | undefined;
  readonly #crcs: Float64Array;
  readonly #checkpoints = new Map<number, Checkpoints>();
  readonly #revisions = new Map<number, number>();
  #unsaved: Unsaved | undefined;
  /** The note that the store has refused. It goes before the next. */
  #refused: Buffer | undefined;
  #isFailing = false;
  #timer: NodeJS.Timeout | undefined;
  readonly #saves = new Rounds();
  readonly #refreshes = new Rounds();

  constructor(sources: number, store?: NoteStore) {
    this.#store = store;
    this.#crcs = new Float64Array(sources).fill(UNKNOWN);
  }

  /** Tells a source from those of any other notes. */
  keyOf(source: number): string {
    return `${this.#id} ${source}`;
  }

  crcOf(source: number): number | undefined {
    const crc = this.#crcs[source];
    return crc === UNKNOWN ? undefined : crc;
  }

  /** Throws if another CRC was found before. */
  learn(source: number, crc32: number): void {
    const known = this.crcOf(source);
    if (known === crc32) return;
    if (known !== undefined) throw new Problem('crc_mismatch', 'its CRC is not what it was');
    this.#setCrc(source, crc32);
    this.#change()?.crcs.push(source);
  }

  checkpointsOf(source: number): Checkpoints | undefined {
    return this.#checkpoints.get(source);
  }

  /** Takes in bytes of a source of `size`, or the CRC of some, and tells whether any were new. */
  sum(
    source: number,
    size: number,
    part: { start: number; bytes: Uint8Array } | Checkpoint,
  ): boolean {
    if (this.crcOf(source) !== undefined) return false;
    const checkpoints = this.#openCheckpoints(source);
    const isBytes = 'bytes' in part;
    const end = isBytes ? part.start + part.bytes.length : part.end;
    if (!isBytes) checkpoints.add(part);
    const fresh = isBytes ? checkpoints.sum(part.start, part.bytes) : end - part.start;
    checkpoints.unsavedBytes += fresh;
    if (checkpoints.head.end === size) this.learn(source, checkpoints.head.crc32);
    else if (checkpoints.unsavedBytes >= size / STEPS) this.#saveCheckpoint(source, end);
    return fresh > 0;
  }

  /**
   * Sets a checkpoint aside for a reading that may stop short of the source's end. Returns the
   * function to call when it is over, with the end of what it has newly summed; or undefined if
   * the source may have no more checkpoints.
   */
  reserveCheckpoint(source: number): ((end: number | undefined) => void) | undefined {
    if (!this.#checkpoints.has(source) && this.#checkpoints.size >= MAX_IN_PART) return undefined;
    const checkpoints = this.#openCheckpoints(source);
    if (checkpoints.saved >= MAX_CHECKPOINTS) return undefined;
    checkpoints.saved++;
    return (end) => {
      if (end === undefined) checkpoints.saved--;
      else if (this.crcOf(source) === undefined) this.#saveCheckpoint(source, end);
    };
  }

  /**
   * Undefined for a local file of which all that is known was read under the plan's own ctime.
   * For any other, a number that rises whenever another process tells something of it.
   */
  revisionOf(source: number): number | undefined {
    return this.#revisions.get(source);
  }

  /** Tells other processes that what follows about a local file was read under another ctime. */
  markTouched(source: number): void {
    if (this.#revisions.has(source)) return;
    this.#revisions.set(source, 0);
    this.#change()?.touched.push(source);
  }

  fail(problem: Problem): void {
    if (this.failure) return;
    this.failure = problem;
    const unsaved = this.#change();
    if (unsaved) unsaved.failure = { code: problem.code, detail: problem.message };
  }

  /** Takes in the notes of other processes. */
  refresh(): Promise<void> {
    return this.#refreshes.join(async () => {
      for (const bytes of (await this.#store?.readNew()) ?? []) {
        const note = JSON.parse(bytes.toString()) as Note;
        if (note.by !== this.#id) this.#apply(note);
      }
    });
  }

  /** As `refresh`, for a plan that can do without its store. */
  catchUp(): Promise<void> {
    return this.refresh().catch((error: unknown) => this.#onStoreError(error));
  }

  /** Resolves when the store has been offered all that was learned so far. It never rejects. */
  save(): Promise<void> {
    if (!this.#unsaved && !this.#refused) return Promise.resolve();
    return this.#saves.join(async () => {
      clearTimeout(this.#timer);
      this.#timer = undefined;
      try {
        if (this.#refused) await this.#store?.append(this.#refused);
        this.#refused = this.#unsaved && this.#encode(this.#unsaved);
        this.#unsaved = undefined;
        if (this.#refused) await this.#store?.append(this.#refused);
        this.#refused = undefined;
        this.#isFailing = false;
      } catch (error) {
        this.#onStoreError(error);
      }
    });
  }

  #onStoreError(error: unknown): void {
    if (!this.#isFailing) this.#store?.onError(error);
    this.#isFailing = true;
  }

  /** Undefined where there is no store to save changes to. */
  #change(): Unsaved | undefined {
    if (!this.#store) return undefined;
    this.#timer ??= setTimeout(() => this.save(), SAVE_MS).unref();
    this.#unsaved ??= new Unsaved();
    return this.#unsaved;
  }

  #setCrc(source: number, crc32: number): void {
    this.#crcs[source] = crc32;
    // Where copies of a file may differ, its CRC does not stand for what others have summed.
    if (!this.#revisions.get(source)) this.#checkpoints.delete(source);
  }

  #openCheckpoints(source: number): Checkpoints {
    const checkpoints = this.#checkpoints.get(source) ?? new Checkpoints();
    this.#checkpoints.set(source, checkpoints);
    return checkpoints;
  }

  #saveCheckpoint(source: number, end: number): void {
    this.#openCheckpoints(source).unsavedBytes = 0;
    const offsets = this.#change()?.offsets;
    offsets?.set(source, (offsets.get(source) ?? new Set<number>()).add(end));
  }

  #encode({ crcs, offsets, touched, failure }: Unsaved): Buffer {
    const ranges: Note['ranges'] = [];
    for (const [source, ends] of offsets) {
      if (this.crcOf(source) !== undefined) continue;
      const all = this.#checkpoints.get(source);
      for (const found of new Set([...ends].map((end) => all?.around({ start: end - 1, end })))) {
        if (found) ranges.push([source, found.start, found.end, found.crc32]);
      }
    }
    const crcRuns = toCrcRuns(crcs, (source) => this.crcOf(source) ?? 0);
    const lists = Object.entries({ crcRuns, ranges, adopted: touched });
    const filled = Object.fromEntries(lists.filter(([, list]) => list.length > 0));
    return Buffer.from(JSON.stringify({ by: this.#id, ...filled, failure } satisfies Note));
  }

  #apply(note: Note): void {
    const revisions = this.#revisions;
    /** Tells whether the source is one that has revisions. */
    const revise = (source: number): boolean => {
      const revision = revisions.get(source);
      if (revision !== undefined) revisions.set(source, revision + 1);
      return revision !== undefined;
    };
    for (const source of note.adopted ?? []) revisions.set(source, revisions.get(source) ?? 0);
    for (const [source, crc32] of crcsOf(note)) {
      const known = this.crcOf(source);
      if (known === undefined) {
        revise(source);
        this.#setCrc(source, crc32);
      } else if (known !== crc32) {
        const detail = 'a source has changed since the link was made';
        this.failure ??= new Problem('source_changed', detail);
      }
    }
    for (const [source, start, end, crc32] of rangesOf(note)) {
      if (!revise(source) && this.crcOf(source) !== undefined) continue;
      const checkpoints = this.#openCheckpoints(source);
      checkpoints.add({ start, end, crc32 });
      checkpoints.saved++;
    }
    if (note.failure) this.failure = new Problem(note.failure.code, note.failure.detail);
  }
}
