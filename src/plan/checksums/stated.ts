import { ALGORITHMS, type Algorithm, type Digests, hashed } from '../../../lib/codec/digest.js';
import { quote } from '../../../lib/errors.js';
import { Problem } from '../../base/problem.js';
import { inlineChunks } from '../../sources/inline/kind.js';
import type { Draft } from '../draft.js';
import type { PlanEntry } from '../plan.js';

/** The digests that a manifest's entry states, if it states any. */
export function statedDigests(given: Digests): Digests | undefined {
  let digests: Digests | undefined;
  for (const name of ALGORITHMS) if (given[name]) digests = { ...digests, [name]: given[name] };
  return digests;
}

export function algorithmsOf(digests: Digests = {}): Algorithm[] {
  return Object.keys(digests) as Algorithm[];
}

export function verifyDigests({ name, digests = {} }: PlanEntry, found: Digests): void {
  const wrong = algorithmsOf(digests).find((each) => digests[each] !== found[each]);
  if (!wrong) return;
  const detail = `${quote(name)} was stated to have the ${wrong} ${digests[wrong]}, but has ${found[wrong]}`;
  throw new Problem('digest_mismatch', detail);
}

/** Verifies the content that the plan itself holds, and empty files, which a link never reads. */
export async function verifyKnownContent(draft: Draft): Promise<void> {
  const { scratch, signal } = draft.scope;
  const faults = new Map<PlanEntry, unknown>();
  for (const entry of draft.entries) {
    const { digests, location, size } = entry;
    if (!digests || (location?.kind !== 'inline' && size !== 0)) continue;
    if (draft.meter.isDue) await draft.meter.pause();
    const chunks = location?.kind === 'inline' ? inlineChunks(location) : [];
    const onDigests = (found: Digests): void => verifyDigests(entry, found);
    const hashing = { algorithms: algorithmsOf(digests), size, scratch, signal, onDigests };
    try {
      for await (const _ of hashed(chunks, hashing));
      entry.wasHashed = true;
    } catch (error) {
      faults.set(entry, error);
    }
  }
  draft.failAll(faults);
}
