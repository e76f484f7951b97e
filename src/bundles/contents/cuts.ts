import { createHash } from 'node:crypto';
import { chooseWithinBudget } from '../../archive/measure/budget.js';
import { measureWhole } from '../../archive/measure/measure.js';
import type { Load, Opener, OpenPlan } from '../../archive/open/open-plans.js';
import { BorrowedNotes, type NotedSource } from '../../archive/pins/borrowed-notes.js';
import { etagOf, isDeflated } from '../../archive/pins/identity.js';
import { LocalPins } from '../../archive/pins/local-pins.js';
import { PinnedSources } from '../../archive/pins/pinned-sources.js';
import { entryAt, sourceAt, sourceOf } from '../../archive/pins/source-index.js';
import { openBytes, PlannedArchive } from '../../archive/planned-archive.js';
import type { EntrySpan } from '../../archive/ranges/layout.js';
import type { Archiver } from '../../archiver.js';
import { Pace } from '../../base/pace.js';
import type { Caller } from '../../capacity/admission.js';
import { listedBytes } from '../../plan/checksums/lists.js';
import type { Plan } from '../../plan/plan.js';
import { inScope } from '../../plan/scope.js';
import type { OpenBundle } from '../open.js';
import type { Cut } from '../parts/cut-plan.js';

/** So many plans that were cut from one link stay open, so that they cannot push other links out. */
const OPEN_PER_LINK = 16;
/** An entry's places in the cut and in its link's notes, and its copy where that is renumbered. */
const ENTRY_BYTES = 320;

/** Some entries of a bundle, or of one of its parts, by their indexes there. */
export interface Piece {
  bundle: OpenBundle;
  spans: EntrySpan[];
}

export interface CutRequest {
  /** The key of the link that was asked, which may have been split. */
  key: string;
  /** Says what is cut and how, and so decides the ETag. */
  identity: string;
  pieces: Piece[];
  planOf(cuts: Cut[], signal: AbortSignal): Promise<Plan>;
  /** False where a range would cost as much as the whole. */
  resumes: boolean;
}

interface OpenCut extends OpenPlan {
  archive: PlannedArchive;
}

/** Opens the plans that are cut from links, among all other open plans. Each closes with its link. */
export class CutOpener {
  readonly #archiver: Archiver;
  /** The keys of what is open of each bundle, the least recently used first. */
  readonly #open = new WeakMap<OpenBundle, { serial: number; keys: Set<string> }>();
  #serial = 0;

  constructor(archiver: Archiver) {
    this.#archiver = archiver;
  }

  /** The caller must be holding the bundle of each piece open. */
  async open(request: CutRequest, caller: Caller): Promise<PlannedArchive> {
    const { openPlans } = this.#archiver;
    const identity = createHash('sha256')
      .update(`${request.key} ${request.identity}`)
      .digest('hex');
    // A link that was opened anew has new notes, which a cut from before would not see.
    const links = request.pieces.map(({ bundle }) => this.#openOf(bundle));
    const key = `${identity} ${links.map(({ serial }) => serial)}`;
    for (const { keys } of links) {
      keys.delete(key);
      keys.add(key);
      for (const oldest of keys) {
        if (keys.size <= OPEN_PER_LINK) break;
        keys.delete(oldest);
        openPlans.forget(oldest);
      }
    }
    const load: Load<OpenCut> = (opener) => this.#load(request, identity, opener);
    return (await openPlans.open(key, load, caller)).archive;
  }

  #openOf(bundle: OpenBundle): { serial: number; keys: Set<string> } {
    const known = this.#open.get(bundle);
    if (known) return known;
    const open = { serial: this.#serial++, keys: new Set<string>() };
    this.#open.set(bundle, open);
    bundle.lease.onRelease(() => {
      for (const key of open.keys) this.#archiver.openPlans.forget(key);
    });
    return open;
  }

  async #load(request: CutRequest, identity: string, opener: Opener): Promise<OpenCut> {
    const { key, pieces, planOf, resumes } = request;
    const { lease, signal } = opener;
    const { resources, byteCache } = this.#archiver;
    const spans = pieces.flatMap((piece) => piece.spans);
    const count = spans.reduce((total, { first, end }) => total + end - first, 0);
    await lease.reserve(ENTRY_BYTES * count, signal);
    const { cuts, noted, listBytes } = await cutsOf(pieces, new Pace(signal));
    await lease.reserve(listBytes, signal);
    let plan = await planOf(cuts, signal);
    await lease.reserve(openBytes(plan), signal);
    const sources = [...plan.entries, ...plan.archives].map(({ location }) => noted.get(location));
    const links = pieces.map(({ bundle }) => bundle.notes);
    const notes = new BorrowedNotes(links, sources, resumes);
    const cache = byteCache.of(identity, key);

    // A tar.gz is one stream, so its link's lengths say nothing of a choice.
    const isMeasured =
      plan.options.format === 'tar.gz' &&
      chooseWithinBudget(plan.entries, () => true) !== undefined;
    if (isMeasured) {
      const pins = new PinnedSources(plan, notes, false, new LocalPins(plan, notes, lease));
      plan = await inScope(resources, opener, async (scope) => {
        await pins.files?.checkFew(scope);
        return measureWhole(plan, { ...scope, cache }, pins);
      });
    }

    const extent = await this.#archiver.layOut(plan, opener);
    const tag = await etagOf(identity, plan, extent.size === undefined || isDeflated(plan));
    const { lastModified, reference } = pieces[0]?.bundle.archive ?? {};
    // Under another codec the bytes would differ, which a date could not show.
    const link = { lease, lastModified: isMeasured ? undefined : lastModified };
    const pinning = { notes, cache, tag, link, resumes };
    return { notes, archive: new PlannedArchive(plan, extent, resources, { pinning, reference }) };
  }
}

/**
 * `noted` finds a source in its link's notes by its location, which a cut plan shares with the link.
 * `listBytes` is what a checksum file of these entries will take of the heap.
 */
async function cutsOf(
  pieces: Piece[],
  pace: Pace,
): Promise<{ cuts: Cut[]; noted: Map<unknown, NotedSource>; listBytes: number }> {
  const cuts: Cut[] = [];
  const noted = new Map<unknown, NotedSource>();
  let listBytes = 0;
  for (const { bundle, spans } of pieces) {
    const { plan } = bundle.record;
    const { checksums } = plan.options;
    const indexes: number[] = [];
    for (const { first, end } of spans) {
      for (let index = first; index < end; index++) {
        if (pace.isDue) await pace.pause();
        indexes.push(index);
        const entry = entryAt(plan, index);
        if (checksums) listBytes += listedBytes(entry, checksums);
        if (!entry.location) continue;
        const source = sourceOf(plan, index);
        noted.set(sourceAt(plan, source).location, [bundle.notes, source]);
      }
    }
    cuts.push({ plan, indexes });
  }
  return { cuts, noted, listBytes };
}
