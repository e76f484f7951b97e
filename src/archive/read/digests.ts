import { type Algorithm, type Digests, hashed } from '../../../lib/codec/digest.js';
import { lackingDigest } from '../../plan/checksums/lists.js';
import { algorithmsOf, verifyDigests } from '../../plan/checksums/stated.js';
import type { Plan, PlanEntry } from '../../plan/plan.js';
import type { Scope } from '../../plan/scope.js';
import { entryAt } from '../pins/source-index.js';

/** Verifies the digests that a plan has, and finds those that its lists lack, during one reading. */
export class EntryDigests {
  readonly #plan: Plan;
  readonly #scope: Scope;
  readonly #found = new Map<PlanEntry, string>();

  constructor(plan: Plan, scope: Scope) {
    this.#plan = plan;
    this.#scope = scope;
  }

  /** Undefined for an entry that need not be hashed. */
  algorithmsFor(index: number): Algorithm[] | undefined {
    const entry = entryAt(this.#plan, index);
    const { digests, wasHashed, location } = entry;
    const lacking = lackingDigest(entry, this.#plan.options);
    if (lacking) return [...algorithmsOf(digests), lacking];
    if (!digests) return undefined;
    // Inline content cannot change. A member is held to its zip's pin, and would have to be inflated.
    const isSettled = wasHashed && (location?.kind === 'inline' || location?.kind === 'member');
    return isSettled ? undefined : algorithmsOf(digests);
  }

  /** Takes the digests of an entry that was read whole, and throws unless they are the plan's. */
  settle(index: number, digests: Digests): void {
    const entry = entryAt(this.#plan, index);
    verifyDigests(entry, digests);
    const lacking = lackingDigest(entry, this.#plan.options);
    const found = lacking && digests[lacking];
    if (found) this.#found.set(entry, found);
  }

  /** Settles the digests of an entry's plain bytes before the last of them go on. */
  watch(
    index: number,
    chunks: AsyncIterable<Uint8Array>,
    size: number | undefined,
  ): AsyncIterable<Uint8Array> {
    const algorithms = this.algorithmsFor(index);
    if (!algorithms) return chunks;
    const { scratch, signal } = this.#scope;
    const onDigests = (digests: Digests): void => this.settle(index, digests);
    return hashed(chunks, { algorithms, size, scratch, signal, onDigests });
  }

  foundFor(entry: PlanEntry): string | undefined {
    return this.#found.get(entry);
  }

  /** What a plan is to keep of an entry that has been read to its end. */
  learnedOf(entry: PlanEntry): Pick<PlanEntry, 'digests' | 'wasHashed'> | undefined {
    const lacking = lackingDigest(entry, this.#plan.options);
    if (!lacking) return entry.digests && { wasHashed: true };
    return { digests: { ...entry.digests, [lacking]: this.#found.get(entry) }, wasHashed: true };
  }
}
