import type { FastifyInstance } from 'fastify';
import { prometheusContentType } from 'prom-client';
import { Problem } from '../src/problem.js';
import type { Context } from './context.js';

/** What an orchestrator and a monitor ask. None of it needs a key. */
export async function operationRoutes(app: FastifyInstance, context: Context): Promise<void> {
  const { activity, metrics, service } = context;

  app.get('/healthz', async () => ({ status: 'ok' }));

  app.get('/readyz', async () => {
    activity.checkNotDraining();
    await service.checkStore().catch((cause: unknown) => {
      throw new Problem('store_unavailable', 'the store of bundles cannot be used', { cause });
    });
    return { status: 'ok' };
  });

  app.get('/metrics', (_request, reply) => {
    reply.type(prometheusContentType);
    return metrics.render({ downloads: activity.downloads, ...service.usage() });
  });
}
