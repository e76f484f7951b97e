import type { FastifyInstance } from 'fastify';
import { prometheusContentType } from 'prom-client';
import type { Context } from './context.js';

/** What an orchestrator and a monitor ask. None of it needs a key. */
export async function operationRoutes(app: FastifyInstance, context: Context): Promise<void> {
  const { admission, metrics, service } = context;

  app.get('/healthz', async () => ({ status: 'ok' }));

  app.get('/readyz', async () => {
    admission.checkNotDraining();
    await service.checkReady();
    return { status: 'ok' };
  });

  app.get('/metrics', async (_request, reply) => {
    const exports = await service.exports.usage();
    reply.type(prometheusContentType);
    return metrics.render({
      requests: admission.requests,
      downloads: admission.downloads,
      ...service.usage(),
      quotas: service.archiver.capacity.quotas(),
      openPlans: service.archiver.openPlans.usage(),
      exports,
      webhooks: context.webhooks?.queued ?? 0,
    });
  });
}
