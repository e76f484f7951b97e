import { quote } from '../../../lib/errors.js';
import type { Plan } from '../../plan/plan.js';
import { Problem } from '../../problem.js';
import type { Scope } from '../../scope.js';
import { unsteadyFault } from '../../source-faults.js';
import type { ByteRange, OpenSource } from '../../sources/source.js';
import { FORMATS } from '../formats/formats.js';
import type { CrcCache } from './crc-cache.js';
import { type LocalPinOptions, LocalPins } from './local-pins.js';
import type { Notes } from './notes.js';
import {
  entryAt,
  expectationsOf,
  hasUnprovenCrc,
  isVersioned,
  sourceAt,
  sourceOf,
} from './source-index.js';

export interface PinOptions {
  notes: Notes;
  /** For a plan that was stored, and whose local files may have changed since. */
  stored?: Omit<LocalPinOptions, 'notes'>;
}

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

/** The sources of a pinned plan, as all its downloads in this process share them. */
export class PinnedSources {
  readonly crcs: CrcCache;
  readonly files: LocalPins;
  readonly notes: Notes;
  readonly #plan: Plan;
  /** Only then can the bytes of two requests meet in one file. */
  readonly #isResumable: boolean;
  readonly #keepsClaims: boolean;

  constructor(plan: Plan, { notes, stored }: PinOptions, isResumable: boolean) {
    this.crcs = notes.crcs;
    this.files = new LocalPins(plan, stored && { ...stored, notes });
    this.notes = notes;
    this.#plan = plan;
    this.#isResumable = isResumable;
    this.#keepsClaims = isResumable && stored?.mayAdopt === true;
  }

  /** The CRC of a source. It reads only what nobody has summed yet, and nobody else is summing. */
  async findCrc(source: number, scope: Scope, onAnswered?: () => void): Promise<number> {
    const planned = sourceAt(this.#plan, source);
    const { location, size = 0 } = planned;
    const { sources, signal } = scope;
    const { crcs, files } = this;
    await files.prove([source], scope);
    const version = files.versionOf(source);
    const read = async (): Promise<void> => {
      while (crcs.get(source) === undefined) {
        const gap = crcs.checkpointsOf(source)?.firstGap(size) ?? { start: 0, end: size };
        const range = gap.end - gap.start < size ? gap : undefined;
        if (gap.start === gap.end) {
          crcs.learn(source, crcs.checkpointsOf(source)?.head.crc32 ?? 0);
        } else if (!range && location.kind === 'file') {
          onAnswered?.();
          sources.count(size);
          crcs.learn(source, await sources.local.checksum({ ...location, size, version }, signal));
        } else {
          const { chunks, checksum } = await sources.open(location, {
            ...expectationsOf(planned),
            size,
            version,
            range,
            signal,
          });
          onAnswered?.();
          const stated = location.kind === 's3' ? await checksum?.() : undefined;
          if (stated !== undefined) crcs.learn(source, stated);
          let offset = gap.start;
          for await (const chunk of chunks) {
            if (stated !== undefined) break;
            crcs.sum(source, size, offset, chunk, true);
            offset += chunk.length;
          }
        }
      }
    };
    await crcs.findOnce([source], read, signal);
    return crcs.get(source) as number;
  }

  /** Opens a source, and sums what is read of it wherever a later request could use that. */
  async openToSend(source: number, request: SendRequest, scope: Scope): Promise<OpenSource> {
    const planned = sourceAt(this.#plan, source);
    const { location, size = 0, crc32 } = planned;
    const { range, signal, isAhead } = request;
    const isSummed = !request.isSummedFirst && this.#isWorthSumming(source);
    if (location.kind === 'file') {
      await this.files.prove([source], scope);
      const isCovered =
        (crc32 ?? this.crcs.get(source)) !== undefined ||
        this.crcs.checkpointsOf(source)?.covers(range ?? { start: 0, end: size });
      if (isSummed && this.#keepsClaims && !isCovered) {
        signal.throwIfAborted();
        signal.addEventListener('abort', this.notes.claim(source), { once: true });
      }
      await this.beforeSending(scope.signal);
      // The store may have told of a replica that has another copy of the file.
      await this.files.prove([source], scope);
    }
    const version = this.files.versionOf(source);
    const opened = await scope.sources.open(location, {
      ...expectationsOf(planned),
      size,
      version,
      range,
      signal,
      isAhead,
    });
    if (!isSummed) return opened;
    return { ...opened, chunks: this.#summed(source, version, range?.start ?? 0, opened.chunks) };
  }

  /** Bytes of a local file go out only once the store knows their CRC, or has a claim on them. */
  async beforeSending(signal: AbortSignal): Promise<void> {
    if (this.#keepsClaims) await this.notes.secure(signal);
    if (this.notes.failure) throw this.notes.failure;
  }

  /**
   * The problem that an entry's fault means for a pinned archive. Wrong bytes that a client may hold
   * end it for good, since that client's resume would join them to right ones. A source whose
   * version has not kept its word may have given such bytes to any earlier range.
   */
  explain(index: number, fault: unknown, hasSentData: boolean): unknown {
    if (!(fault instanceof Problem) || fault === this.notes.failure) return fault;
    const entry = entryAt(this.#plan, index);
    const source = sourceOf(this.#plan, index);
    const hasVersion = sourceAt(this.#plan, source).version !== undefined;
    if (fault.code === 'source_changed') this.files.suspect(source);
    const isWrong =
      fault.code === 'crc_mismatch' ||
      fault.code === 'size_mismatch' ||
      (!hasVersion && ['source_changed', 'source_unsupported'].includes(fault.code));
    if (!isWrong) return fault;

    const isPinnedByBytes = source === index ? entry.wasRead : !hasVersion;
    const wasStated = entry.crc32 !== undefined && !isPinnedByBytes;
    const detail = `${quote(entry.name)} has changed since the link was made`;
    const isUnsteady = !hasVersion && entry.location?.kind === 'http';
    const changed = isUnsteady ? unsteadyFault(entry.name) : new Problem('source_changed', detail);
    const problem = wasStated ? fault : changed;
    if (hasVersion || hasSentData) this.notes.fail(problem);
    return problem;
  }

  #isWorthSumming(source: number): boolean {
    const planned = sourceAt(this.#plan, source);
    if (!this.#isResumable || !isVersioned(planned) || !planned.size) return false;
    if (this.crcs.get(source) !== undefined) return false;
    if (planned.crc32 !== undefined) return hasUnprovenCrc(planned);
    const isEntry = source < this.#plan.entries.length;
    if (isEntry && FORMATS[this.#plan.options.format].container.hasCrcs) return true;
    return this.#keepsClaims && planned.location.kind === 'file';
  }

  async *#summed(
    source: number,
    version: string | undefined,
    start: number,
    chunks: AsyncIterable<Uint8Array>,
  ): AsyncGenerator<Uint8Array> {
    const { size = 0 } = sourceAt(this.#plan, source);
    let offset = start;
    for await (const chunk of chunks) {
      // A proof of the newer file is under way, and could not know of what is sent from here on.
      if (this.files.hasMovedOn(source, version)) {
        throw new Problem('source_changed', 'it has changed while it was read');
      }
      if (!this.crcs.sum(source, size, offset, chunk)) this.notes.claims.lose(source);
      offset += chunk.length;
      yield chunk;
    }
  }
}
