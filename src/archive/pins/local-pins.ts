import { quote } from '../../../lib/errors.js';
import { Problem } from '../../base/problem.js';
import type { Lease } from '../../capacity/quota.js';
import type { Plan } from '../../plan/plan.js';
import type { Scope } from '../../plan/scope.js';
import { fileProblem } from '../../sources/local/local-files.js';
import type { ByteRange } from '../../sources/source.js';
import type { EntrySpan } from '../ranges/layout.js';
import { agreesWith } from './checkpoints.js';
import type { PlanNotes } from './notes.js';
import { Rounds, SharedWork } from './shared-work.js';
import { findSource, sourceAt, sourceCount, sourceOf } from './source-index.js';

/** So many files cost about a millisecond to look at, which every request can afford. */
const FEW_FILES = 64;
/** Of those, as many as fit in this are compared at once, so that even a HEAD knows of a change. */
const FEW_BYTES = 16 * 1024 * 1024;
/** More are looked at a page at a time, and a crowd shares the result for a moment. */
const PAGE_LENGTH = 500;
const PAGES_AT_ONCE = 8;
const FRESH_MS_PER_PAGE = 20;
/** What is kept on the heap about each file whose ctime has changed. */
const TOUCHED_FILE_BYTES = 200;

/** The outcome of comparing one version of a file with one revision of the notes. */
interface Comparison {
  version: string;
  revision: number;
  isSame: boolean;
}

/**
 * The local files of a link. A file with another size or mtime has changed. One that differs only
 * in its ctime, as after a `chown` or in a copy, is called touched: it is compared with whatever
 * CRCs and checkpoints the link has, and served if it agrees with them.
 */
export class LocalPins {
  readonly #plan: Plan;
  readonly #notes: PlanNotes;
  readonly #lease: Lease;
  /** The first few local sources, and whether they are all that there are. */
  readonly #few: number[] = [];
  #areAll = true;
  /** By source, the version in which a touched file was last seen. */
  readonly #touched = new Map<number, string>();
  readonly #compared = new Map<number, Comparison>();
  /** The file that last failed a download. Every request looks at it first. */
  #suspect: number | undefined;
  readonly #pageTimes = new Map<number, number>();
  readonly #fewChecks = new Rounds();
  readonly #pageChecks = new SharedWork<number>();
  readonly #comparisons = new SharedWork<number>();

  /** `lease` is that of the open plan. */
  constructor(plan: Plan, notes: PlanNotes, lease: Lease) {
    this.#plan = plan;
    this.#notes = notes;
    this.#lease = lease;
    for (let source = 0; this.#areAll && source < sourceCount(plan); source++) {
      if (!this.#isLocal(source)) continue;
      if (this.#few.length < FEW_FILES) this.#few.push(source);
      else this.#areAll = false;
    }
  }

  /** The version in which a source was last seen. It is read under that, once `prove` has resolved. */
  versionOf(source: number): string | undefined {
    return this.#touched.get(source) ?? sourceAt(this.#plan, source).version;
  }

  suspect(source: number): void {
    if (this.#isLocal(source)) this.#suspect = source;
  }

  /** What every request checks, at a bounded cost. Tells whether that was all there is to check. */
  async checkFew(scope: Scope): Promise<boolean> {
    const look = async (): Promise<void> => {
      const suspect = this.#suspect;
      await this.#look(suspect === undefined ? this.#few : [suspect, ...this.#few], scope);
      if (this.#suspect === suspect) this.#suspect = undefined;
    };
    // A round also fails if the client that it runs for leaves, so each request then looks for itself.
    await this.#fewChecks.join(look).catch(look);
    let bytes = 0;
    const small = this.#few.filter((source) => {
      bytes += this.#isProved(source) ? 0 : (sourceAt(this.#plan, source).size ?? 0);
      return bytes <= FEW_BYTES;
    });
    await this.prove(small, scope);
    return this.#areAll && bytes <= FEW_BYTES;
  }

  /** Checks the files of the entries that a download sends, so that a change gets a reply. */
  async check({ first, end }: EntrySpan, scope: Scope): Promise<void> {
    if (this.#areAll) return;
    if (end - first <= FEW_FILES) return this.#look(this.#sourcesOf(first, end), scope);
    const freshMs = (FRESH_MS_PER_PAGE * this.#plan.entries.length) / PAGE_LENGTH;
    const isFresh = (page: number): boolean =>
      performance.now() - (this.#pageTimes.get(page) ?? -Infinity) < freshMs;
    const lookAt = async (pages: number[]): Promise<void> => {
      const sources = pages.flatMap((page) =>
        this.#sourcesOf(page * PAGE_LENGTH, (page + 1) * PAGE_LENGTH),
      );
      await this.#look(sources, scope);
      for (const page of pages) this.#pageTimes.set(page, performance.now());
    };
    const endPage = Math.ceil(end / PAGE_LENGTH);
    for (let page = Math.floor(first / PAGE_LENGTH); page < endPage; page += PAGES_AT_ONCE) {
      const length = Math.min(PAGES_AT_ONCE, endPage - page);
      const pages = Array.from({ length }, (_, step) => page + step);
      await this.#pageChecks.run(pages, isFresh, lookAt, scope.signal);
    }
  }

  /** Rejects unless each of these that is a touched file agrees with all that the link knows of it. */
  async prove(sources: number[], scope: Scope): Promise<void> {
    const isProved = (source: number): boolean => this.#isProved(source);
    const compareAll = async (unproved: number[]): Promise<void> =>
      void (await Promise.all(unproved.map((source) => this.#compare(source, scope))));
    await this.#comparisons.run(sources, isProved, compareAll, scope.signal);
  }

  /**
   * For files that were found changed when they were read, as when a backup runs beside a long
   * download. Tells whether they are worth reading again, because they were only touched.
   */
  async wereOnlyTouched(sources: number[], scope: Scope): Promise<boolean> {
    const local = sources.filter((source) => this.#isLocal(source));
    try {
      await this.#look(local, scope);
      await this.prove(local, scope);
      return local.length > 0;
    } catch (error) {
      if (error instanceof Problem) return false;
      throw error;
    }
  }

  /** Whether a client that holds a source up to `offset` can safely be sent the rest of it. */
  async canResumeAt(source: number, offset: number, scope: Scope): Promise<boolean> {
    if (offset === 0 || !this.#isLocal(source) || this.#crcOf(source) !== undefined) return true;
    if (this.#notes.checkpointsOf(source)?.around({ start: offset - 1, end: offset })) return true;
    if (!this.#areAll) await this.#look([source], scope);
    return !this.#isInDoubt(source);
  }

  #isLocal(source: number): boolean {
    return findSource(this.#plan, source)?.location.kind === 'file';
  }

  #crcOf(source: number): number | undefined {
    return sourceAt(this.#plan, source).crc32 ?? this.#notes.crcOf(source);
  }

  /** The plan's ctime vouches for a file, unless another replica has noted things of a touched copy. */
  #isInDoubt(source: number): boolean {
    return this.#touched.has(source) || this.#notes.revisionOf(source) !== undefined;
  }

  #isProved(source: number): boolean {
    if (!this.#isInDoubt(source)) return true;
    const { version, revision, isSame = false } = this.#compared.get(source) ?? {};
    const isCurrent = revision === (this.#notes.revisionOf(source) ?? 0);
    return isSame && isCurrent && version === this.versionOf(source);
  }

  async #compare(source: number, { sources, signal }: Scope): Promise<void> {
    const notes = this.#notes;
    const { size = 0 } = sourceAt(this.#plan, source);
    const file = { path: pathOf(this.#plan, source), size, version: this.versionOf(source) ?? '' };
    const revision = notes.revisionOf(source) ?? 0;
    const crc32 = this.#crcOf(source);
    const known = notes.checkpointsOf(source)?.all ?? [];
    if (crc32 !== undefined) known.push({ start: 0, end: size, crc32 });
    const crcOf = (range: ByteRange): Promise<number> =>
      sources.local.checksum(file, signal, range);
    const isSame = await agreesWith(known, crcOf);
    this.#compared.set(source, { version: file.version, revision, isSame });
    if (!isSame) throw this.#changed(source, 'has changed');
    if (crc32 === undefined) notes.markTouched(source);
  }

  #sourcesOf(first: number, end: number): number[] {
    const sources = new Set<number>();
    for (let index = first; index < Math.min(end, this.#plan.entries.length); index++) {
      sources.add(sourceOf(this.#plan, index));
    }
    return [...sources].filter((source) => this.#isLocal(source));
  }

  async #look(sources: number[], scope: Scope): Promise<void> {
    if (sources.length === 0) return;
    const paths = sources.map((source) => pathOf(this.#plan, source));
    let place = 0;
    for await (const slice of scope.sources.local.find(paths, scope.signal)) {
      for (const found of slice) {
        const [source = 0, path = ''] = [sources[place], paths[place++]];
        const { size, version = '' } = sourceAt(this.#plan, source);
        if (found === 'missing') throw this.#changed(source, 'has gone');
        if (typeof found === 'string') throw fileProblem(path, found);
        const compared = this.#compared.get(source);
        const isDisproved = compared?.version === found.version && !compared.isSame;
        const looksSame =
          found.type === 'file' && found.size === size && hasSameMtime(version, found.version);
        if (isDisproved || !looksSame) throw this.#changed(source, 'has changed');
        if (found.version === this.versionOf(source)) continue;
        if (!this.#touched.has(source)) this.#lease.grow(TOUCHED_FILE_BYTES);
        this.#touched.set(source, found.version);
      }
    }
  }

  #changed(source: number, how: string): Problem {
    this.#suspect = source;
    const entry = this.#plan.entries[source];
    const subject = entry ? quote(entry.name) : 'a merged zip';
    return new Problem('source_changed', `${subject} ${how} since the link was made`);
  }
}

function pathOf(plan: Plan, source: number): string {
  const { location } = sourceAt(plan, source);
  return location.kind === 'file' ? location.path : '';
}

/** A version begins with the mtime in milliseconds. A copy may have cut that to whole seconds. */
function hasSameMtime(pinned: string, found: string): boolean {
  if (found === pinned) return true;
  const [before, now] = [Number.parseFloat(pinned), Number.parseFloat(found)];
  return Math.abs(now - before) < 1 || now === Math.floor(before / 1000) * 1000;
}
