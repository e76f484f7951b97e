// Replicas share nothing but the store. So a revocation that is to end running downloads leaves a
// mark there, and each replica looks for the marks of the links that it is sending.
import { createHash } from 'node:crypto';
import { mapInOrder } from '../../lib/io/ordered-window.js';
import { Problem } from '../base/problem.js';
import type { Admission } from '../capacity/admission.js';
import type { BundleStore } from './stores/store.js';

const LOOK_EVERY_MS = 1000;
const LOOKS_AT_ONCE = 16;
/** Long enough for a replica that had lost the store for a while. */
const MARK_LIFETIME_MS = 60 * 60_000;

/** Has every replica end the downloads of the link with this store key. */
export function cutOff(store: BundleStore, key: string): Promise<void> {
  return store.put(markOf(key), Buffer.of(1), new Date(Date.now() + MARK_LIFETIME_MS));
}

/** Ends this process's downloads of links that are cut off. Returns the function that stops it. */
export function watchCutOffs(store: BundleStore, admission: Admission): () => void {
  const lookAt = async (key: string): Promise<void> => {
    // A download goes on while the store is down.
    if (!(await store.get(markOf(key)).catch(() => undefined))) return;
    admission.abortShare(key, new Problem('bundle_not_found', 'this link was revoked'));
  };
  let isLooking = false;
  const timer = setInterval(async () => {
    if (isLooking) return;
    isLooking = true;
    for await (const _ of mapInOrder(admission.shares(), LOOKS_AT_ONCE, lookAt));
    isLooking = false;
  }, LOOK_EVERY_MS).unref();
  return () => clearInterval(timer);
}

function markOf(key: string): string {
  return createHash('sha256').update(`cut off ${key}`).digest('hex');
}
