import type { FastifyInstance, FastifyReply } from 'fastify';
import { quote } from '../lib/errors.js';
import { Problem } from '../src/base/problem.js';
import { parseFolderAddress } from '../src/bundles/contents/choice.js';
import type { Contents } from '../src/bundles/contents/contents.js';
import type { EntryList } from '../src/client/replies.js';
import { sendBundle } from './bundles.js';
import type { Context } from './context.js';
import { queryOf } from './download/take.js';
import { sendEntriesPage } from './pages/entries-page.js';
import { answerLinkProblem } from './pages/link-problem.js';
import { wantsPage } from './pages/page.js';

export const LIST_LIMIT = { default: 1000, max: 10_000 } as const;

/** What is in a link. As for the link itself, its id is the credential. */
export async function entryRoutes(app: FastifyInstance, context: Context): Promise<void> {
  const method = ['GET', 'HEAD'];
  const config = {
    answerProblem: (reply: FastifyReply, problem: Problem) =>
      answerLinkProblem(reply, problem, context.settings.errorUrl),
  };

  app.route<{ Params: { id: string } }>({
    method,
    config,
    url: '/v1/bundles/:id/entries',
    handler: ({ params: { id } }, reply) =>
      sendBundle(context, reply, id, async (contents, filename) => {
        reply.header('Cache-Control', 'no-store');
        if (wantsPage(reply.request)) await sendFolder(reply, contents, { id, filename });
        else await sendList(reply, contents);
        return undefined;
      }),
  });

  app.route<{ Params: { id: string; index: string } }>({
    method,
    config,
    url: '/v1/bundles/:id/entries/:index',
    handler: ({ params: { id, index } }, reply) =>
      sendBundle(context, reply, id, (contents) => {
        // For a browser that shows the file in spite of its disposition and its type.
        reply.header('Content-Security-Policy', "default-src 'none'; sandbox allow-downloads");
        return contents.file(/^\d+$/.test(index) ? Number(index) : Infinity);
      }),
  });
}

async function sendList(reply: FastifyReply, contents: Contents): Promise<void> {
  const query = queryOf(reply.request);
  const first = wholeNumber(query, 'offset') ?? 0;
  const limit = wholeNumber(query, 'limit', LIST_LIMIT.max) ?? LIST_LIMIT.default;
  const listed = await contents.list([{ first, end: first + limit }]);
  const entries = listed.map(({ index, name, size, mtime }) => {
    return { index, name, size, mtime: new Date(mtime * 1000).toISOString() };
  });
  await reply.send({ total: contents.total, entries } satisfies EntryList);
}

async function sendFolder(
  reply: FastifyReply,
  contents: Contents,
  link: { id: string; filename: string },
): Promise<void> {
  const query = queryOf(reply.request);
  const offset = wholeNumber(query, 'offset') ?? 0;
  const asked = query.get('folder');
  const address = asked ? parseFolderAddress(asked) : undefined;
  const folder = asked && !address ? undefined : await contents.folder(address);
  if (!folder) throw new Problem('entry_not_found', 'the link has no such folder');
  await sendEntriesPage(reply, { ...link, contents, folder, offset });
}

function wholeNumber(query: URLSearchParams, name: string, max = Infinity): number | undefined {
  const text = query.get(name)?.trim();
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) <= max) return Number(text);
  const bounds = max === Infinity ? 'of 0 or more' : `from 0 to ${max}`;
  const detail = `${name} must be a whole number ${bounds}, not ${quote(text)}`;
  throw new Problem('invalid_request', detail);
}
