import type { PlannedArchive } from '../archive/planned-archive.js';
import type { Archiver } from '../archiver.js';
import type { Applicant } from '../capacity/admission.js';
import { parseDestination } from '../manifest/destination.js';
import { toLibraryError } from './errors.js';
import type { Sender } from './sender.js';
import type { Archive } from './types.js';

/** An archive's `upload`. It counts among the downloads of its archiver. */
export function uploaderOf(
  engine: Archiver,
  archive: PlannedArchive,
  sender: Sender,
): Archive['upload'] {
  return async (given, { signal, onProgress } = {}) => {
    const watch: Applicant['watch'] = (abort) => {
      const onAbort = (): void => abort(signal?.reason);
      signal?.addEventListener('abort', onAbort);
      return () => signal?.removeEventListener('abort', onAbort);
    };
    try {
      signal?.throwIfAborted();
      const destination = parseDestination(given);
      return await sender.admit(watch, (caller) =>
        engine.upload(archive, destination, { ...caller, onProgress }),
      );
    } catch (error) {
      throw signal?.aborted ? signal.reason : toLibraryError(error);
    }
  };
}
