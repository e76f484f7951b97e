import { quote } from '../../../lib/errors.js';
import { COPIES } from '../../../lib/memory/policy.js';
import { Tally } from '../../../lib/zip/write/content.js';
import { Problem } from '../../base/problem.js';
import { unsteadyFault } from '../../base/source-faults.js';
import type { Plan } from '../../plan/plan.js';
import type { Scope } from '../../plan/scope.js';
import type { ByteRange, OpenSource } from '../../sources/source.js';
import { FORMATS } from '../formats/formats.js';
import type { LocalPins } from './local-pins.js';
import type { PlanNotes } from './notes.js';
import { SharedWork } from './shared-work.js';
import {
  entryAt,
  expectationsOf,
  hasUnprovenCrc,
  isVersioned,
  sourceAt,
  sourceOf,
} from './source-index.js';

/** A local file is summed in steps, so that a client that leaves loses no more work than this. */
const SUM_STEP = 16 * 1024 * 1024;

export interface SendRequest {
  /** Absent for the whole source. */
  range?: ByteRange;
  /** Aborts when the reader is done with the source. */
  signal: AbortSignal;
  /** True while the reader is ahead of its client. */
  isAhead?: () => boolean;
  /** The reader finds the CRC of the whole source before it sends any of it. */
  isSummedFirst?: boolean;
}

/** Reads the sources of a pinned plan under their pins, and notes the CRCs of what it reads. */
export class PinnedSources {
  readonly notes: PlanNotes;
  /** Only a link has these. Any other plan was pinned for the request that it serves. */
  readonly files: LocalPins | undefined;
  readonly #plan: Plan;
  /** Only then can the bytes of two requests meet in one file. */
  readonly #isResumable: boolean;
  /** The sources whose origins have answered a range with the whole. */
  readonly #withoutRanges = new Set<number>();
  /** The sources that a range has held to their stated digests. */
  readonly #hashed = new Set<number>();
  readonly #hashing = new SharedWork<number>();

  constructor(plan: Plan, notes: PlanNotes, isResumable: boolean, files?: LocalPins) {
    this.notes = notes;
    this.files = files;
    this.#plan = plan;
    this.#isResumable = isResumable;
  }

  /** The CRC of a source. It reads only what nobody has summed yet, and nobody else is summing. */
  async findCrc(source: number, scope: Scope, onAnswered?: () => void): Promise<number> {
    const { notes } = this;
    const isKnown = (): boolean => notes.crcOf(source) !== undefined;
    const read = async (): Promise<void> => {
      const summedTo = (): number => notes.checkpointsOf(source)?.head.end ?? 0;
      const [before, saveCheckpoint] = [summedTo(), notes.reserveCheckpoint(source)];
      try {
        while (!isKnown()) await this.#sumGap(source, scope, onAnswered);
      } finally {
        saveCheckpoint?.(summedTo() > before ? summedTo() : undefined);
      }
    };
    await this.files?.prove([source], scope);
    await notes.summing.run([source], isKnown, read, scope.signal);
    return notes.crcOf(source) as number;
  }

  /** Runs `verify` unless it has passed before for this source. */
  hashOnce(source: number, verify: () => Promise<void>, signal: AbortSignal): Promise<void> {
    const work = (): Promise<void> => verify().then(() => void this.#hashed.add(source));
    return this.#hashing.run([source], () => this.#hashed.has(source), work, signal);
  }

  /**
   * Whether a range of a source can be opened by itself, until `signal` aborts. For a small range
   * of one that can only be read from its start, a copy is made, which later ranges find.
   */
  async prepareRange(
    source: number,
    { range, signal }: Required<Pick<SendRequest, 'range' | 'signal'>>,
    scope: Scope,
    onAnswered: () => void,
  ): Promise<boolean> {
    const planned = sourceAt(this.#plan, source);
    const { name = '', size = 0 } = planned;
    if (isVersioned(planned) && !this.#withoutRanges.has(source)) return true;
    const { copies } = scope.sources;
    const key = this.notes.keyOf(source);
    const tally = new Tally(name, planned);
    const open = async (): Promise<AsyncIterable<Uint8Array>> => {
      const { chunks } = await this.#open(source, { signal }, scope);
      onAnswered();
      return tally.watch(chunks);
    };
    const copy = async (): Promise<void> => {
      await copies.make(key, size, open);
      if (copies.has(key)) this.notes.learn(source, tally.crc32);
    };
    if (size >= COPIES.minSize && range.end - range.start < size * COPIES.smallRange) {
      await this.notes.summing.run([source], () => copies.has(key), copy, signal);
    }
    return copies.hold(key, signal) || isVersioned(planned);
  }

  /** Opens a source, and sums what is read of it wherever a later request could use that. */
  async openToSend(source: number, request: SendRequest, scope: Scope): Promise<OpenSource> {
    const { notes, files } = this;
    const { range, signal, isAhead } = request;
    const { location, size = 0 } = sourceAt(this.#plan, source);
    await files?.prove([source], scope);
    const isSummed =
      !request.isSummedFirst &&
      this.#isWorthSumming(source) &&
      !(range && notes.checkpointsOf(source)?.around(range));
    if (!isSummed) return this.#open(source, { range, signal, isAhead }, scope);

    signal.throwIfAborted();
    let summedTo: number | undefined;
    const saveCheckpoint = notes.reserveCheckpoint(source);
    signal.addEventListener('abort', () => saveCheckpoint?.(summedTo), { once: true });
    // A touched file is compared with the notes, so those have to cover all that was sent of it.
    if (!saveCheckpoint && files && location.kind === 'file') await this.findCrc(source, scope);

    const version = files?.versionOf(source);
    const opened = await this.#open(source, { range, signal, isAhead }, scope);
    async function* summed(): AsyncGenerator<Uint8Array> {
      let start = range?.start ?? 0;
      for await (const bytes of opened.chunks) {
        // The file is being compared with the notes as they were, without what would be sent now.
        if (files?.versionOf(source) !== version) {
          throw new Problem('source_changed', 'it has changed while it was read');
        }
        const mayNote = saveCheckpoint || notes.checkpointsOf(source);
        if (mayNote && notes.sum(source, size, { start, bytes })) summedTo = start + bytes.length;
        start += bytes.length;
        yield bytes;
      }
    }
    return { ...opened, chunks: summed() };
  }

  /**
   * The problem that an entry's fault means for a pinned archive. Wrong bytes that a client may hold
   * are noted, since that client's resume would join them to right ones. A source whose version has
   * not kept its word may have given such bytes to any earlier range.
   */
  explain(index: number, fault: unknown, hasSentData: boolean): unknown {
    if (!(fault instanceof Problem)) return fault;
    const entry = entryAt(this.#plan, index);
    const source = sourceOf(this.#plan, index);
    const hasVersion = sourceAt(this.#plan, source).version !== undefined;
    if (fault.code === 'source_changed') this.files?.suspect(source);
    const isWrong =
      fault.code === 'crc_mismatch' ||
      fault.code === 'digest_mismatch' ||
      fault.code === 'size_mismatch' ||
      (!hasVersion && ['source_changed', 'source_unsupported'].includes(fault.code));
    if (!isWrong) return fault;

    const isPinnedByBytes = source === index ? entry.wasRead : !hasVersion;
    const wasStated =
      fault.code === 'digest_mismatch'
        ? !entry.wasHashed
        : entry.crc32 !== undefined && !isPinnedByBytes;
    const detail = `${quote(entry.name)} has changed since the link was made`;
    const isUnsteady = !hasVersion && entry.location?.kind === 'http';
    const changed = isUnsteady ? unsteadyFault(entry.name) : new Problem('source_changed', detail);
    const problem = wasStated ? fault : changed;
    if (hasVersion || hasSentData) this.notes.fail(problem, source);
    return problem;
  }

  async #open(source: number, request: SendRequest, { sources }: Scope): Promise<OpenSource> {
    const { range, signal } = request;
    const key = this.notes.keyOf(source);
    if (range && sources.copies.hold(key, signal))
      return { chunks: sources.copies.read(key, range) };
    const planned = sourceAt(this.#plan, source);
    const version = this.files?.versionOf(source) ?? planned.version;
    const expected = { ...expectationsOf(planned), version };
    const opened = await sources.open(planned.location, { ...expected, ...request });
    if (opened.ignoresRanges) this.#withoutRanges.add(source);
    return opened;
  }

  async #sumGap(source: number, scope: Scope, onAnswered?: () => void): Promise<void> {
    const { notes } = this;
    const { sources, signal } = scope;
    const { location, size = 0, version: pinned } = sourceAt(this.#plan, source);
    const checkpoints = notes.checkpointsOf(source);
    const gap = checkpoints?.firstGap(size) ?? { start: 0, end: size };
    if (gap.start === gap.end) return notes.learn(source, checkpoints?.head.crc32 ?? 0);

    if (location.kind === 'file') {
      const file = { path: location.path, size, version: this.files?.versionOf(source) ?? pinned };
      const step = { start: gap.start, end: Math.min(gap.start + SUM_STEP, gap.end) };
      onAnswered?.();
      const crc32 = await sources.local.checksum(file, signal, step);
      notes.sum(source, size, { ...step, crc32 });
      return;
    }
    const range = gap.end - gap.start < size ? gap : undefined;
    const { chunks, checksum } = await this.#open(source, { range, signal }, scope);
    onAnswered?.();
    const stated = location.kind === 's3' ? await checksum?.() : undefined;
    if (stated !== undefined) notes.learn(source, stated);
    let { start } = gap;
    for await (const bytes of chunks) {
      if (stated !== undefined) break;
      notes.sum(source, size, { start, bytes });
      start += bytes.length;
    }
  }

  #isWorthSumming(source: number): boolean {
    const planned = sourceAt(this.#plan, source);
    if (!this.#isResumable || !isVersioned(planned) || !planned.size) return false;
    if (this.notes.crcOf(source) !== undefined) return false;
    if (planned.crc32 !== undefined) return hasUnprovenCrc(planned);
    const isEntry = source < this.#plan.entries.length;
    if (isEntry && FORMATS[this.#plan.options.format].container.hasCrcs) return true;
    return this.files !== undefined && planned.location.kind === 'file';
  }
}
