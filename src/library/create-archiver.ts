import { Archiver as Engine } from '../archiver.js';
import { Problem } from '../base/problem.js';
import { Admission } from '../capacity/admission.js';
import type { ZipspoutError } from '../client/error.js';
import type { ManifestInput } from '../manifest/input.js';
import { parseManifest } from '../manifest/parse.js';
import { inspectRoot } from '../settings/root.js';
import { type ApiOptions, parseApiOptions, parseArchiverOptions } from '../settings/settings.js';
import { withoutSignature } from '../sources/http/signed-url.js';
import { toLibraryError } from './errors.js';
import { Sender } from './sender.js';
import type { Archive, Archiver, ArchiverOptions, PlanOptions } from './types.js';
import { toWebResponse } from './web-response.js';

/** With no store behind them, CRCs are worth keeping for long, but in little of the application's heap. */
const RETENTION = { idleMs: 60 * 60_000, idleBytes: 32 * 1024 * 1024 };

/** Makes one archiver for a whole application: its limits count all of its downloads together. */
export function createArchiver(options: ArchiverOptions = {}): Archiver {
  const { clientTimeout, maxDownloads, onError = warn, ...sourceOptions } = options;
  const settings = parseArchiverOptions(sourceOptions as ApiOptions);
  const engine = new Engine(settings, { retention: RETENTION });
  const limits = parseApiOptions({ clientTimeout, maxDownloads });
  const { heap } = engine.capacity;
  const admission = new Admission(engine.capacity, limits);
  const outlet = { admission, heap, clientTimeout: limits.clientTimeout, onError };

  async function plan(input: ManifestInput, given: PlanOptions = {}): Promise<Archive> {
    // Each plan has a signal of its own, since the planner listens on it.
    const { signal = new AbortController().signal, resumable = true } = given;
    const lease = heap.lease();
    try {
      admission.checkNotDraining();
      const caller = { signal, lease };
      const rules = { maxEntries: settings.maxEntries, inCode: true };
      const manifest = await parseManifest(input, rules);
      const archive = resumable
        ? await engine.planResumable(manifest, caller, { identify: withoutSignature })
        : await engine.plan(manifest, caller);
      const sender = new Sender(archive, lease.held, outlet);
      const { filename, mediaType, size, entries } = archive;
      return {
        filename,
        mediaType,
        size,
        entries,
        stream: () => sender.toReadable(),
        toResponse: (request = { headers: {} }) => toWebResponse(sender, request),
        send: (request, response) => sender.send(request, response),
      };
    } catch (error) {
      throw signal.aborted
        ? signal.reason
        : toLibraryError(await withRootFault(error, settings.root));
    } finally {
      lease.release();
    }
  }

  async function close(): Promise<void> {
    await admission.drain(0);
    await engine.close();
  }

  return { plan, close };
}

/** A server checks its root at start. A module may be loaded by a build, where there is none yet. */
async function withRootFault(error: unknown, root: string | undefined): Promise<unknown> {
  if (error instanceof Problem) return error;
  return inspectRoot(root, 'the option "root"').then(
    () => error,
    (fault: unknown) => fault,
  );
}

function warn(error: ZipspoutError): void {
  process.emitWarning(`a download failed: ${error.message}`, 'ZipspoutWarning', error.code);
}
