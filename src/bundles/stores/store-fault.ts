import { errorCode } from '../../../lib/errors.js';
import { Problem } from '../../base/problem.js';

export function lacksDescriptors(error: unknown): boolean {
  return ['EMFILE', 'ENFILE'].includes(errorCode(error) ?? '');
}

/** The problem for a call to a store that failed. A want of descriptors is not the store's fault. */
export function storeFault(detail: string, cause: unknown): Problem {
  return lacksDescriptors(cause)
    ? new Problem('busy', 'The server has too many files open. Try again shortly.', { cause })
    : new Problem('store_unavailable', detail, { cause });
}
