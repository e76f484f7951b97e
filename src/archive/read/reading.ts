import { shareTurns } from '../../../lib/threads/jobs.js';
import type { EncodeOptions } from '../../../lib/zip/write/encode.js';
import type { Plan, PlanEntry } from '../../plan/plan.js';
import type { Scope } from '../../plan/scope.js';
import type { ByteRange, Facts, OpenSource } from '../../sources/source.js';
import type { Container, EntryData } from '../formats/format.js';
import type { PinnedSources, SendRequest } from '../pins/pinned-sources.js';
import { entryAt, expectationsOf, sourceAt, sourceOf } from '../pins/source-index.js';
import { EntryDigests } from './digests.js';

/** What a range takes of an entry, where that is not all of its data. */
export interface Excerpt {
  /** A part of the data as that stands in the archive, if it takes any. */
  data: ByteRange | undefined;
  /** Whether it takes the place where a ZIP has the entry's CRC. */
  showsCrc: boolean;
}

/** An entry that is ready to be written, or whose source failed before any of it was. */
export type ReadResult = ReadEntry | { index: number; fault: unknown };

export interface ReadEntry {
  index: number;
  data: EntryData;
  /** The origin's, for an entry without a time. */
  mtime?: number;
}

/** What one task gives. Each must be written, or passed over, before the next is asked for. */
export type TaskResults = Iterable<ReadResult> | AsyncIterable<ReadResult>;

export interface ReadingOptions {
  /** Present for a pinned plan: what all its downloads share. */
  pins?: PinnedSources;
  /** Hears the length of each deflated block of an entry that has several. */
  onBlock?: (index: number, length: number) => void;
  /** Hears that the first source to be read is there. */
  onFirstAnswer?: () => void;
}

/** The sources of a plan, as one download or one measurement reads them. */
export class Reading {
  readonly plan: Plan;
  readonly container: Container;
  readonly scope: Scope;
  readonly pins: PinnedSources | undefined;
  readonly digests: EntryDigests;
  /** What the sources of the entries that have yet to be taken have said of themselves. */
  readonly answers: Map<number, Facts> = new Map();
  readonly #options: ReadingOptions;
  #first: number | undefined;
  #hasAnswered = false;

  constructor(plan: Plan, container: Container, scope: Scope, options: ReadingOptions = {}) {
    this.plan = plan;
    this.container = container;
    this.scope = scope;
    this.pins = options.pins;
    this.digests = new EntryDigests(plan, scope);
    this.#options = options;
  }

  entryAt(index: number): PlanEntry {
    return entryAt(this.plan, index);
  }

  /** The CRC that the plan has, or that an earlier reading has found. */
  knownCrc(index: number): number | undefined {
    const { size, crc32 } = this.entryAt(index);
    return crc32 ?? (size === 0 ? 0 : this.pins?.notes.crcOf(index));
  }

  /** Opens the source of an entry, or the zip that it is a member of, for bytes that are sent. */
  async open(index: number, request: SendRequest): Promise<OpenSource> {
    const source = sourceOf(this.plan, index);
    const planned = sourceAt(this.plan, source);
    const { range, signal, isAhead } = request;
    shareTurns(signal, this.scope.signal);
    const opened = await (this.pins?.openToSend(source, request, this.scope) ??
      this.scope.sources.open(planned.location, {
        ...expectationsOf(planned),
        range,
        signal,
        isAhead,
      }));
    this.noteAnswered(index);
    return opened;
  }

  /** Tells that an entry's reading has begun. The first one is what the client waits for. */
  noteStarted(index: number): void {
    this.#first ??= index;
  }

  noteAnswered(index: number): void {
    if (index !== this.#first || this.#hasAnswered) return;
    this.#hasAnswered = true;
    this.#options.onFirstAnswer?.();
  }

  encodeOptions(index: number): EncodeOptions {
    const { options } = this.plan;
    const { onBlock } = this.#options;
    const entry = this.entryAt(index);
    const settings = this.container.compressionOf(entry, options);
    return {
      ...settings,
      cache: this.scope.cache?.blocksOf(entry.name, settings),
      bufferPerEntry: options.bufferPerEntry,
      bufferLimit: options.bufferLimit,
      scratch: this.scope.scratch,
      signal: this.scope.signal,
      onBlock: onBlock && ((length) => onBlock(index, length)),
    };
  }
}
