import type { Archive } from '../../archive/archive.js';
import type { Opener, OpenPlan, OpenPlans } from '../../archive/open/open-plans.js';
import { entryAt } from '../../archive/pins/source-index.js';
import type { EntrySpan } from '../../archive/ranges/layout.js';
import { Pace } from '../../base/pace.js';
import { Problem } from '../../base/problem.js';
import type { Caller } from '../../capacity/admission.js';
import type { Quota } from '../../capacity/quota.js';
import type { PlanEntry } from '../../plan/plan.js';
import type { BundleOpener, OpenBundle } from '../open.js';
import { type Cut, cutPlan, withLabel } from '../parts/cut-plan.js';
import { tokenOf } from '../parts/stored-parts.js';
import type { StoredPart } from '../record.js';
import type { Token } from '../token.js';
import {
  type Choice,
  type FolderAddress,
  formatFolderAddress,
  invalidChoice,
  mergeSpans,
} from './choice.js';
import type { CutOpener, CutRequest, Piece } from './cuts.js';
import { Folder, SPAN_BYTES } from './folders.js';
import { filePlan, isCompressedAtSource, whyOnlyInArchive } from './one-entry.js';

/** A listed entry and its text in a reply, apart from its name, which escaping may lengthen. */
const LISTED_BYTES = { entry: 600, character: 16 };

/** An entry as the archive shows it. */
export interface ListedEntry {
  index: number;
  name: string;
  size: number;
  /** In seconds since the epoch. */
  mtime: number;
  /** Whether it can be had as a file of its own. */
  standsAlone: boolean;
}

/** Spans within one part, whose first entry has the index `start` in its bundle. */
interface InPart {
  part: number;
  start: number;
  spans: EntrySpan[];
}

/** What the contents of all links draw on. */
export interface ContentsSetup {
  opener: BundleOpener;
  cuts: CutOpener;
  openPlans: OpenPlans;
  heap: Quota;
  /** Whether a link has expired or was revoked. It costs no reading of its record. */
  hasEnded(part: StoredPart, downloadLimit: number | undefined): Promise<boolean>;
}

/**
 * What is in a link, for one request. The entries of a split bundle are counted on from part to
 * part, and only those parts are opened that the request touches.
 */
export class Contents {
  readonly total: number;
  readonly #setup: ContentsSetup;
  readonly #token: Token;
  readonly #bundle: OpenBundle;
  readonly #caller: Caller;
  /** The index at which each part starts, and then the total. */
  readonly #starts = [0];
  readonly #parts = new Map<number, OpenBundle>();
  #folders?: Promise<Folder>;

  constructor(setup: ContentsSetup, token: Token, bundle: OpenBundle, caller: Caller) {
    this.#setup = setup;
    this.#token = token;
    this.#bundle = bundle;
    this.#caller = caller;
    const { parts, plan } = bundle.record;
    let total = 0;
    for (const { entries } of parts ?? [{ entries: plan.entries.length }]) {
      total += entries;
      this.#starts.push(total);
    }
    this.total = total;
  }

  /** False where parts have limits of their own, which a choice across them would get round. */
  get canBeTaken(): boolean {
    const { parts, downloadLimit } = this.#bundle.record;
    return !parts || downloadLimit === undefined;
  }

  /** For each part, whether it has ended ahead of its bundle. */
  async endedParts(): Promise<boolean[]> {
    const ended: boolean[] = [];
    for (const part of this.#bundle.record.parts?.keys() ?? []) {
      ended.push(await this.#hasEnded(part));
    }
    return ended;
  }

  /** The entries of a part that has ended are left out. */
  async list(spans: EntrySpan[]): Promise<ListedEntry[]> {
    const { lease, signal } = this.#caller;
    const listed: ListedEntry[] = [];
    let bytes = 0;
    for (const { part, spans: own, start } of this.#divide(spans)) {
      if (await this.#hasEnded(part)) continue;
      const { entries, options } = (await this.#part(part)).record.plan;
      for (const { first, end } of own) {
        for (const [step, entry] of entries.slice(first, end).entries()) {
          const { name, size = 0, mtime = options.time } = entry;
          const standsAlone = whyOnlyInArchive(entry, options) === undefined;
          listed.push({ index: start + first + step, name, size, mtime, standsAlone });
          bytes += LISTED_BYTES.entry + LISTED_BYTES.character * name.length;
        }
      }
    }
    await lease?.reserve(bytes, signal);
    return listed;
  }

  /** Without an address, the top of the archive. Undefined where the address names no folder. */
  async folder(address?: FolderAddress): Promise<Folder | undefined> {
    if (!address) return this.#top();
    if (address.index >= this.total) return undefined;
    const { name } = await this.#entryAt(address.index);
    return (await this.#top()).find(name, address.depth);
  }

  /** An archive of the chosen entries and of all that is in the chosen folders, in the link's order. */
  async choose(choice: Choice): Promise<Archive> {
    const spans = await this.#withFolders(choice);
    const options = withLabel(this.#bundle.record.plan.options, 'selection');
    return this.#cut({
      identity: spans.map(({ first, end }) => `${first}-${end}`).join(),
      pieces: await this.#piecesOf(spans),
      planOf: (cuts, signal) => {
        if (cuts.some(holdsPayload)) return cutPlan(cuts, options, signal);
        throw invalidChoice('a choice gets checksums of its own, so choose some other entry too');
      },
      resumes: true,
    });
  }

  /** One entry as a file of its own. */
  async file(index: number): Promise<Archive> {
    const pieces = await this.#piecesOf([{ first: index, end: index + 1 }]);
    const [piece] = pieces;
    if (!piece) {
      throw new Problem('entry_not_found', `the link has ${this.total} entries, counted from 0`);
    }
    const { plan } = piece.bundle.record;
    const entry = entryAt(plan, index - piece.start);
    const reason = whyOnlyInArchive(entry, plan.options);
    if (reason) {
      const detail = `entry ${index} comes only in an archive, since ${reason}; add ?entries=${index} to the link`;
      throw new Problem('archive_only', detail);
    }
    return this.#cut({
      identity: `file ${index}`,
      pieces,
      planOf: async () => filePlan(plan, index - piece.start),
      resumes: !isCompressedAtSource(entry),
    });
  }

  async #cut(request: Omit<CutRequest, 'key'>): Promise<Archive> {
    const archive = await this.#setup.cuts.open({ ...request, key: this.#token.key }, this.#caller);
    await archive.check(this.#caller);
    return { ...archive, isChoice: true };
  }

  async #withFolders(choice: Choice): Promise<EntrySpan[]> {
    const { lease, signal } = this.#caller;
    const folders = new Set<Folder>();
    for (const address of choice.folders) {
      const folder = await this.folder(address);
      if (!folder) throw invalidChoice(`${formatFolderAddress(address)} is no folder`);
      folders.add(folder);
    }
    const spans = mergeSpans(choice.spans);
    const pace = new Pace(signal);
    for (const { bundle, spans: own } of await this.#piecesOf(spans)) {
      for (const { first, end } of own) {
        for (let index = first; index < end; index++) {
          if (pace.isDue) await pace.pause();
          const { name } = entryAt(bundle.record.plan, index);
          const folder = name.endsWith('/') && (await this.#top()).find(name);
          if (folder) folders.add(folder);
        }
      }
    }
    const outermost = [...folders].filter(({ parent }) => !parent || !folders.has(parent));
    const count = outermost.reduce((total, folder) => total + folder.spans.length, 0);
    await lease?.reserve(3 * SPAN_BYTES * count, signal);
    return mergeSpans([spans, ...outermost.map((folder) => folder.spans)].flat());
  }

  async #entryAt(index: number): Promise<PlanEntry> {
    const part = this.#starts.findLastIndex((start) => start <= index);
    return entryAt((await this.#part(part)).record.plan, index - (this.#starts[part] ?? 0));
  }

  /** Divides spans, which are in order, among the parts. What lies past the last entry is left out. */
  #divide(spans: EntrySpan[]): InPart[] {
    const starts = this.#starts;
    const divided: InPart[] = [];
    let part = 0;
    for (const span of spans) {
      for (let { first } = span; first < Math.min(span.end, this.total); ) {
        while ((starts[part + 1] ?? Infinity) <= first) part++;
        const [start = 0, next = 0] = [starts[part], starts[part + 1]];
        if (divided.at(-1)?.part !== part) divided.push({ part, start, spans: [] });
        const end = Math.min(span.end, next);
        divided.at(-1)?.spans.push({ first: first - start, end: end - start });
        first = end;
      }
    }
    return divided;
  }

  async #piecesOf(spans: EntrySpan[]): Promise<(Piece & InPart)[]> {
    const pieces: (Piece & InPart)[] = [];
    for (const inPart of this.#divide(spans)) {
      pieces.push({ ...inPart, bundle: await this.#part(inPart.part) });
    }
    return pieces;
  }

  async #hasEnded(part: number): Promise<boolean> {
    const { parts, downloadLimit } = this.#bundle.record;
    const stored = parts?.[part];
    return stored !== undefined && this.#setup.hasEnded(stored, downloadLimit);
  }

  /** It stays open for as long as the request runs. */
  async #part(part: number): Promise<OpenBundle> {
    const bundle = this.#parts.get(part) ?? (await this.#openPart(part, this.#caller));
    this.#parts.set(part, bundle);
    return bundle;
  }

  async #openPart(part: number, caller: Caller): Promise<OpenBundle> {
    const stored = this.#bundle.record.parts?.[part];
    return stored ? this.#setup.opener.open(tokenOf(stored), caller) : this.#bundle;
  }

  #top(): Promise<Folder> {
    this.#folders ??= this.#openFolders();
    return this.#folders;
  }

  /** The folders are worked out once, and kept among the open plans. */
  async #openFolders(): Promise<Folder> {
    const { openPlans, heap } = this.#setup;
    const ended = await this.endedParts();
    const load = async ({ lease, signal }: Opener): Promise<OpenPlan & { top: Folder }> => {
      const top = new Folder();
      const pace = new Pace(signal);
      for (const [part, start] of this.#starts.slice(0, -1).entries()) {
        if (ended[part]) continue;
        let index = start;
        // One part at a time, since all of them together may not fit in memory.
        const holder = heap.lease();
        try {
          const { record } = await this.#openPart(part, { signal, lease: holder });
          for (const entry of record.plan.entries) {
            if (pace.isDue) await pace.pause();
            const bytes = top.add(index++, entry);
            if (!lease.tryGrow(bytes)) await lease.reserve(bytes, signal);
          }
        } finally {
          holder.release();
        }
      }
      return { top };
    };
    const key = `${this.#token.key} folders ${ended.map(Number).join('')}`;
    return (await openPlans.open(key, load, this.#caller)).top;
  }
}

function holdsPayload({ plan, indexes }: Cut): boolean {
  return indexes.some((index) => !entryAt(plan, index).isList);
}
