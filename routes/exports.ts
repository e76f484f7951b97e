import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { Problem } from '../src/base/problem.js';
import type { ExportStatus } from '../src/client/replies.js';
import { GiveWay } from '../src/exports/give-way.js';
import type { Surroundings } from '../src/exports/job.js';
import { parseManifestBytes } from '../src/manifest/parse.js';
import type { Context } from './context.js';
import { requireKey } from './request/keys.js';
import { readManifestBytes } from './request/manifest.js';

const MAX_KEY_LENGTH = 255;

interface ById {
  Params: { id: string };
}

export async function exportRoutes(app: FastifyInstance, context: Context): Promise<void> {
  const { admit, metrics, proxies, service, settings } = context;
  const { exports } = service;
  const keyed = { onRequest: requireKey(settings), exposeHeadRoute: false };
  app.addHook('onReady', async () => exports.start(surroundingsOf(context)));

  app.post('/v1/exports', keyed, (request, reply) =>
    admit(reply, async (caller) => {
      const base = proxies.baseUrl(request);
      const idempotencyKey = idempotencyKeyOf(request);
      const bytes = await readManifestBytes(reply, settings, caller);
      const options = { maxEntries: settings.maxEntries, export: true };
      const manifest = await parseManifestBytes(bytes, options, caller);
      reply.log = reply.log.child({ reference: manifest.reference });
      const asked = { manifest, bytes, idempotencyKey, requestId: request.id };
      const status = await exports.create(asked, caller);
      reply.log.info({ export: status.id, state: status.state }, 'export accepted');
      return send(reply.code(202).header('Location', `${base}/v1/exports/${status.id}`), status);
    }),
  );

  app.get<ById>('/v1/exports/:id', keyed, ({ params }, reply) =>
    admit(reply, async () => send(reply, await exports.status(params.id))),
  );

  app.delete<ById>('/v1/exports/:id', keyed, ({ params }, reply) =>
    admit(reply, async () => {
      const { status, isNew } = await exports.cancel(params.id);
      if (isNew) {
        metrics.exports.inc({ outcome: 'cancelled' });
        reply.log.info({ export: status.id, reference: status.reference }, 'export cancelled');
      }
      return send(reply, status);
    }),
  );
}

function send(reply: FastifyReply, status: ExportStatus): FastifyReply {
  return reply.header('Cache-Control', 'no-store').send(status);
}

/** The IETF's draft of this header puts the key in quotes, and most clients do not. */
function idempotencyKeyOf({ headers }: FastifyRequest): string | undefined {
  const key = headers['idempotency-key']?.toString().replace(/^"(.*)"$/, '$1');
  if (key === undefined || (key.length > 0 && key.length <= MAX_KEY_LENGTH)) return key;
  const detail = `Idempotency-Key must have from 1 to ${MAX_KEY_LENGTH} characters`;
  throw new Problem('invalid_request', detail);
}

function surroundingsOf(context: Context): Surroundings {
  const { admission, log, metrics, service, webhooks } = context;
  return {
    giveWay: new GiveWay(() => admission.downloads > 0),
    webhooks,
    onWarning: service.onWarning,
    onEnd({ id, head }, { at, report, error }, cause) {
      const outcome = error ? 'failed' : 'completed';
      const { reference, requestId, traceparent, createdAt } = head;
      const { entries, bytesWritten: bytes } = report;
      const facts = { export: id, outcome, reference, requestId, traceparent, entries, bytes };
      const line = { ...facts, ms: at - createdAt, ...error };
      metrics.exports.inc({ outcome });
      if (!error) return log.info(line, 'export');
      metrics.problems.inc({ code: error.code });
      if (error.code === 'internal_error') log.error({ ...line, err: cause }, 'export');
      else log.warn(line, 'export');
    },
  };
}
