import { setMaxListeners } from 'node:events';
import type { BlockCache, DeflateSettings } from '../../lib/codec/deflate-block.js';
import type { Budget } from '../../lib/memory/budget.js';
import { Scratch } from '../../lib/memory/scratch.js';
import { type Caller, OVER } from '../capacity/admission.js';
import type { Settings } from '../settings/settings.js';
import { type SourceSetup, Sources } from '../sources/sources.js';

export type Limits = Pick<
  Settings,
  'bufferLimit' | 'maxEntries' | 'maxManifestSize' | 'maxArchiveSize' | 'names'
>;

/** What all requests share. */
export interface Resources extends SourceSetup {
  memory: Budget;
  spool: Budget;
  limits: Limits;
}

/** What one piece of work draws on. */
export interface Scope extends Caller {
  sources: Sources;
  scratch: Scratch;
  limits: Limits;
  /** Present for a pinned plan: what it has compressed before. */
  cache?: { blocksOf(name: string, settings: DeflateSettings): BlockCache };
}

/** However `work` ends, its fetches are cancelled, its files closed and its buffers freed. */
export async function inScope<Result>(
  resources: Resources,
  { signal: outer, lease, traceparent }: Caller,
  work: (scope: Scope) => Promise<Result>,
): Promise<Result> {
  outer.throwIfAborted();
  const controller = new AbortController();
  const { signal } = controller;
  setMaxListeners(0, signal);
  const onAbort = (): void => controller.abort(outer.reason);
  outer.addEventListener('abort', onAbort);
  const scratch = new Scratch(resources.memory, resources.spool);
  try {
    const sources = new Sources(resources, scratch, traceparent);
    return await work({ sources, scratch, limits: resources.limits, signal, lease, traceparent });
  } catch (error) {
    throw outer.aborted ? outer.reason : error;
  } finally {
    outer.removeEventListener('abort', onAbort);
    controller.abort(OVER);
    scratch.close();
  }
}
