import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Archive } from '../../src/archive/archive.js';
import { Problem, type ProblemCode } from '../../src/base/problem.js';
import type { Bundle } from '../../src/bundles/bundles.js';
import { parseChoice } from '../../src/bundles/contents/choice.js';
import type { Contents } from '../../src/bundles/contents/contents.js';
import type { Metrics } from '../monitoring/metrics.js';
import { refuse } from '../problems.js';

/** Takes less than the whole from a link. It gives undefined where it has sent a reply of its own. */
export type Take = (contents: Contents, filename: string) => Promise<Archive | undefined>;

/** Such a request was put wrongly. No download has failed, so the application is not alarmed. */
const MISTAKES = new Set<ProblemCode>([
  'invalid_request',
  'invalid_choice',
  'entry_not_found',
  'archive_only',
]);

/** Read from the URL, since an application that hosts the plugin may parse queries its own way. */
export function queryOf({ url }: FastifyRequest): URLSearchParams {
  return new URLSearchParams(/\?([^#]*)/.exec(url)?.[1]);
}

/** The choice in a link's `entries`, if it has any. Some libraries send a list as `entries[]`. */
export function choiceIn(request: FastifyRequest): Take | undefined {
  if (!request.url.includes('?')) return undefined;
  const lists = [...queryOf(request)].flatMap(([name, list]) =>
    /^entries(?:\[\d*\])?$/i.test(name) ? [list] : [],
  );
  if (lists.length === 0) return undefined;
  return (contents) => contents.choose(parseChoice(lists, contents.total));
}

export async function takeFrom(
  bundle: Bundle,
  take: Take,
  reply: FastifyReply,
  metrics: Metrics,
): Promise<Archive | undefined> {
  try {
    const contents = bundle.contents();
    if (!contents.canBeTaken) {
      const detail = 'each part of this link has a download limit of its own; look inside a part';
      throw new Problem('invalid_request', detail);
    }
    return await take(contents, bundle.filename);
  } catch (error) {
    if (!(error instanceof Problem && MISTAKES.has(error.code))) throw error;
    refuse(reply, error, metrics);
    return void (await reply);
  }
}
