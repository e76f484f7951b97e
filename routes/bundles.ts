import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { toUrlSegment } from '../src/base/disposition.js';
import { Problem } from '../src/base/problem.js';
import type { Bundle } from '../src/bundles/bundles.js';
import type { StoredPart } from '../src/bundles/record.js';
import { Token } from '../src/bundles/token.js';
import type { Caller } from '../src/capacity/admission.js';
import type { BundlePart, CreatedBundle } from '../src/client/replies.js';
import { type Delivery, decideDelivery } from '../src/response/delivery.js';
import type { Context } from './context.js';
import { type PendingDownload, sendDelivery } from './download/download.js';
import { choiceIn, queryOf, type Take, takeFrom } from './download/take.js';
import { answerLinkProblem } from './pages/link-problem.js';
import { wantsPage } from './pages/page.js';
import { sendPartsPage } from './pages/parts-page.js';
import { requireKey } from './request/keys.js';
import { readManifest } from './request/manifest.js';

interface ById {
  Params: { id: string; '*'?: string };
}

/** The name in a link is for its client alone. It is a wildcard, since a host limits a parameter's length. */
const LINK_ENDINGS = ['', '/*'];
/** Some mail programs and chats add a slash. Whoever means another route must not start a download. */
const NO_NAME = /\/.|^(?:status|entries)\/?$/;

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
      const { id, filename, entries, size = null, warnings, parts } = made;
      const expiresAt = made.expiresAt.toISOString();
      const { url, namedUrl } = linksTo(base, id, filename);
      const body: CreatedBundle = { id, url, namedUrl, expiresAt, entries, size, warnings };
      if (parts) body.parts = withLinks(base, parts);
      const line = { entries, size, expiresAt, parts: parts?.length };
      reply.log.info({ ...line, warnings: warnings.map(({ code }) => code) }, 'bundle created');
      return reply.code(201).header('Location', url).header('Cache-Control', 'no-store').send(body);
    }),
  );

  // The link is the credential, so that a browser can follow it.
  for (const ending of LINK_ENDINGS) {
    app.route<ById>({
      method: ['GET', 'HEAD'],
      url: `/v1/bundles/:id${ending}`,
      config: {
        answerProblem: (reply: FastifyReply, problem: Problem) =>
          answerLinkProblem(reply, problem, settings.errorUrl),
      },
      handler: ({ params }, reply) =>
        NO_NAME.test(params['*'] ?? '')
          ? reply.callNotFound()
          : sendBundle(context, reply, params.id),
    });
  }

  app.get<ById>('/v1/bundles/:id/status', { onRequest, exposeHeadRoute: false }, (request, reply) =>
    admit(reply, async (caller) => {
      const status = await service.bundles.status(request.params.id, caller);
      return reply.header('Cache-Control', 'no-store').send(status);
    }),
  );

  app.delete<ById>('/v1/bundles/:id', { onRequest }, (request, reply) =>
    admit(reply, async (caller) => {
      const now = isNow(request);
      const { reference } = await service.revokeBundle(request.params.id, caller, now);
      request.log.info({ reference, now }, 'bundle revoked');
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
  const token = Token.parse(id);
  const decide = async (
    caller: Caller,
    download: PendingDownload,
  ): Promise<Delivery | undefined> => {
    const bundle = await context.service.openBundle(token ?? id, caller);
    download.setReference(bundle.reference);
    download.setMeter(bundle.meter);
    await bundle.meter.checkLimit();
    if (!take && bundle.parts) return sendParts(context, reply, id, bundle);
    if (!take) await bundle.check(caller);
    const archive = take ? await takeFrom(bundle, take, reply, context.metrics) : bundle;
    return archive && bundle.meter.measure(await decideDelivery(archive, reply.request, caller));
  };
  return sendDelivery(context, reply, decide, token?.key);
}

/** A value that is unclear is refused, since after a revocation the parts could not be found again. */
function isNow(request: FastifyRequest): boolean {
  const value = queryOf(request).get('now')?.trim() ?? 'false';
  if (/^(?:true|1|)$/i.test(value)) return true;
  if (/^(?:false|0)$/i.test(value)) return false;
  throw new Problem('invalid_request', '"now" must be true or false');
}

async function sendParts(
  { proxies }: Context,
  reply: FastifyReply,
  id: string,
  { filename, parts = [], contents }: Bundle,
): Promise<undefined> {
  reply.header('Cache-Control', 'no-store');
  if (wantsPage(reply.request)) {
    const inside = contents();
    const ended = await inside.endedParts();
    await sendPartsPage(reply, { id, filename, parts, ended, canChoose: inside.canBeTaken });
  } else {
    await reply.send({ filename, parts: withLinks(proxies.baseUrl(reply.request), parts) });
  }
}

function withLinks(base: string, parts: StoredPart[]): BundlePart[] {
  return parts.map(({ id, filename, size = null, entries }) => ({
    ...linksTo(base, id, filename),
    filename,
    size,
    entries,
  }));
}

function linksTo(base: string, id: string, filename: string): { url: string; namedUrl: string } {
  const url = `${base}/v1/bundles/${id}`;
  return { url, namedUrl: `${url}/${toUrlSegment(filename)}` };
}
