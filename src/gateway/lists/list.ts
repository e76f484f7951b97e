import { Problem } from '../../base/problem.js';
import type { Manifest } from '../../manifest/schema.js';

/** An application's list of files, as a manifest. */
export interface List {
  manifest: Manifest;
  /** Where the manifest's entry of this index stands in the list, such as "line 7". */
  placeOf(index: number): string;
}

export function invalidList(detail: string, cause?: unknown): Problem {
  return new Problem('invalid_list', `the application's list is refused: ${detail}`, { cause });
}

/** Runs `read`. If that throws, the list is refused for a fault at `place`. */
export function readAt<Result>(place: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw invalidList(`${place}: ${(error as Error).message}`);
  }
}

/**
 * What would be the caller's fault in a manifest is the application's in a list, and the client can
 * do nothing about it. Other errors are returned as they are.
 */
export function asListFault(error: unknown, placeOf: List['placeOf']): unknown {
  if (!(error instanceof Problem) || error.status >= 500) return error;
  if (error.code === 'request_timeout' || error.code === 'source_changed') return error;
  const faults = error.errors.map(({ pointer, detail }) => {
    const [, index] = /^\/entries\/(\d+)/.exec(pointer) ?? [];
    return index === undefined ? detail : `${placeOf(Number(index))}: ${detail}`;
  });
  return invalidList(`${faults.slice(0, 5).join('; ') || error.message} (${error.code})`);
}
