import type { FastifyInstance, FastifyReply } from 'fastify';
import type { Problem } from '../src/base/problem.js';
import type { Bundle } from '../src/bundles/bundles.js';
import type { StoredPart } from '../src/bundles/record.js';
import { Token } from '../src/bundles/token.js';
import type { BundlePart, CreatedBundle } from '../src/client/replies.js';
import type { Context } from './context.js';
import { sendArchive } from './download/download.js';
import type { DownloadListener } from './download/listener.js';
import { choiceIn, type Take, takeFrom } from './download/take.js';
import { answerLinkProblem } from './pages/link-problem.js';
import { wantsPage } from './pages/page.js';
import { sendPartsPage } from './pages/parts-page.js';
import { requireKey } from './request/keys.js';
import { readManifest } from './request/manifest.js';

interface ById {
  Params: { id: string };
}

export async function bundleRoutes(app: FastifyInstance, context: Context): Promise<void> {
  const { admit, proxies, service, settings } = context;
  const onRequest = requireKey(settings);

  app.post('/v1/bundles', { onRequest }, (request, reply) =>
    admit(reply, async (caller) => {
      const base = proxies.baseUrl(request);
      const manifest = await readManifest(reply, settings, caller, { bundle: true });
      // The line of a refusal is to have it too.
      reply.log = reply.log.child({ reference: manifest.reference });
      const made = await service.createBundle(manifest, caller);
      const { id, entries, size = null, warnings, parts } = made;
      const expiresAt = made.expiresAt.toISOString();
      const url = linkTo(base, id);
      const body: CreatedBundle = { id, url, expiresAt, entries, size, warnings };
      if (parts) body.parts = withLinks(base, parts);
      const line = { entries, size, expiresAt, parts: parts?.length };
      reply.log.info({ ...line, warnings: warnings.map(({ code }) => code) }, 'bundle created');
      return reply.code(201).header('Location', url).header('Cache-Control', 'no-store').send(body);
    }),
  );

  // The link is the credential, so that a browser can follow it.
  app.route<ById>({
    method: ['GET', 'HEAD'],
    url: '/v1/bundles/:id',
    config: {
      answerProblem: (reply: FastifyReply, problem: Problem) =>
        answerLinkProblem(reply, problem, settings.errorUrl),
    },
    handler: ({ params }, reply) => sendBundle(context, reply, params.id),
  });

  app.get<ById>('/v1/bundles/:id/status', { onRequest, exposeHeadRoute: false }, (request, reply) =>
    admit(reply, async (caller) => {
      const status = await service.bundles.status(request.params.id, caller);
      return reply.header('Cache-Control', 'no-store').send(status);
    }),
  );

  app.delete<ById>('/v1/bundles/:id', { onRequest }, (request, reply) =>
    admit(reply, async (caller) => {
      const { reference } = await service.revokeBundle(request.params.id, caller);
      request.log.info({ reference }, 'bundle revoked');
      return reply.code(204).send();
    }),
  );
}

/** Sends what a link leads to, or what `take` takes from it. */
export function sendBundle(
  context: Context,
  reply: FastifyReply,
  id: string,
  take: Take | undefined = choiceIn(reply.request),
): Promise<void> {
  let bundle: Bundle | undefined;
  const counting: DownloadListener = {
    onStart: () => bundle?.count('started'),
    onEnd({ outcome, problem, deliveredLastByte, request }) {
      if (deliveredLastByte) bundle?.count('completed');
      if (outcome !== 'failed' || !problem) return;
      const { code, message: detail } = problem;
      const at = new Date().toISOString();
      bundle?.count('failed', { code, detail, at, requestId: request.id });
    },
  };
  return sendArchive(
    context,
    reply,
    async (caller, download) => {
      bundle = await context.service.openBundle(id, caller);
      download.setReference(bundle.reference);
      if (take) return takeFrom(bundle, take, reply, context.metrics);
      if (bundle.parts) return sendParts(context, reply, id, bundle);
      await bundle.check(caller);
      return bundle;
    },
    counting,
    Token.parse(id)?.key,
  );
}

async function sendParts(
  { proxies }: Context,
  reply: FastifyReply,
  id: string,
  { filename, parts = [], contents }: Bundle,
): Promise<undefined> {
  reply.header('Cache-Control', 'no-store');
  if (wantsPage(reply.request)) {
    await sendPartsPage(reply, { id, filename, parts, ended: await contents().endedParts() });
  } else {
    await reply.send({ filename, parts: withLinks(proxies.baseUrl(reply.request), parts) });
  }
}

function withLinks(base: string, parts: StoredPart[]): BundlePart[] {
  return parts.map(({ id, filename, size = null, entries }) => ({
    url: linkTo(base, id),
    filename,
    size,
    entries,
  }));
}

function linkTo(base: string, id: string): string {
  return `${base}/v1/bundles/${id}`;
}
