import { Problem } from '../base/problem.js';
import type { ZipspoutError } from '../client/error.js';
import type { ManifestInput } from '../manifest/input.js';
import { parseManifest } from '../manifest/parse.js';
import { inspectRoot } from '../settings/root.js';
import { type ApiOptions, parseApiOptions, parseArchiverOptions } from '../settings/settings.js';
import type { Core } from './core.js';
import { toLibraryError } from './errors.js';
import type { Archive, Archiver, ArchiverOptions, PlanOptions } from './types.js';

/** Makes one archiver for a whole application: its limits count all of its downloads together. */
export function createArchiver(options: ArchiverOptions = {}): Archiver {
  const { clientTimeout, maxDownloads, onError = warn, ...sourceOptions } = options;
  const settings = parseArchiverOptions(sourceOptions as ApiOptions);
  const limits = parseApiOptions({ clientTimeout, maxDownloads });
  let core: Promise<Core> | undefined;

  /** Most of the code loads at the first use, which an application's start need not wait for. */
  function load(): Promise<Core> {
    core ??= import('./core.js').then(({ Core }) => new Core(settings, limits, onError));
    return core;
  }

  async function plan(input: ManifestInput, given: PlanOptions = {}): Promise<Archive> {
    // Each plan has a signal of its own, since the planner listens on it.
    const { signal = new AbortController().signal, resumable = true } = given;
    try {
      const rules = { maxEntries: settings.maxEntries, inCode: true };
      const manifest = await parseManifest(input, rules);
      return await (await load()).plan(manifest, { signal, resumable });
    } catch (error) {
      throw signal.aborted
        ? signal.reason
        : toLibraryError(await withRootFault(error, settings.root));
    }
  }

  async function close(): Promise<void> {
    await (await load()).close();
  }

  return { plan, close };
}

/** A server checks its root at start. A module may be loaded by a build, where there is none yet. */
async function withRootFault(error: unknown, root: string | undefined): Promise<unknown> {
  if (error instanceof Problem) return error;
  return inspectRoot({ root }, 'the option "root"').then(
    () => error,
    (fault: unknown) => fault,
  );
}

function warn(error: ZipspoutError): void {
  process.emitWarning(`a download failed: ${error.message}`, 'ZipspoutWarning', error.code);
}
