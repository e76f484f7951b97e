import { setMaxListeners } from 'node:events';
import type { Budget } from '../lib/io/budget.js';
import { Scratch } from '../lib/io/scratch.js';
import type { Settings } from './settings.js';
import { type SourceSetup, Sources } from './sources/sources.js';

export type Limits = Pick<
  Settings,
  'bufferLimit' | 'maxEntries' | 'maxManifestSize' | 'maxArchiveSize'
>;

/** What all requests share. */
export interface Resources extends SourceSetup {
  memory: Budget;
  spool: Budget;
  limits: Limits;
}

/** What one piece of work draws on. */
export interface Scope {
  sources: Sources;
  scratch: Scratch;
  limits: Limits;
  signal: AbortSignal;
}

/** However `work` ends, its fetches are cancelled, its files closed and its buffers freed. */
export async function inScope<Result>(
  resources: Resources,
  outer: AbortSignal,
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
    const sources = new Sources(resources, scratch);
    return await work({ sources, scratch, limits: resources.limits, signal });
  } catch (error) {
    throw outer.aborted ? outer.reason : error;
  } finally {
    outer.removeEventListener('abort', onAbort);
    controller.abort(OVER);
    scratch.close();
  }
}

/** One reason for all, since making an error is slow. */
export const OVER: Error = new Error('the work that this was for is over');
