import type { FastifyInstance } from 'fastify';
import type { Context } from './context.js';
import { deliverBundle } from './download/conditions.js';
import { sendDownload } from './download/download.js';
import { requireKey } from './request/keys.js';
import { readManifest } from './request/manifest.js';

interface ById {
  Params: { id: string };
}

export async function bundleRoutes(app: FastifyInstance, context: Context): Promise<void> {
  const { activity, proxies, service, settings } = context;
  const onRequest = requireKey(settings.apiKeys);

  app.post('/v1/bundles', { onRequest }, (request, reply) =>
    activity.run(reply, async (signal) => {
      const base = proxies.baseUrl(request.raw);
      const manifest = await readManifest(reply, settings, { signal, bundle: true });
      const { id, expiresAt, entries, size = null } = await service.createBundle(manifest, signal);
      const url = `${base}/v1/bundles/${id}`;
      request.log.info({ entries, size, expiresAt }, 'bundle created');
      reply.code(201).header('Location', url).header('Cache-Control', 'no-store');
      return reply.send({ id, url, expiresAt, entries, size });
    }),
  );

  // The link is the credential, so that a browser can follow it.
  app.route<ById>({
    method: ['GET', 'HEAD'],
    url: '/v1/bundles/:id',
    handler: ({ params }, reply) =>
      sendDownload(context, reply, async (signal) =>
        deliverBundle(await service.openBundle(params.id, signal), reply),
      ),
  });

  app.delete<ById>('/v1/bundles/:id', { onRequest }, (request, reply) =>
    activity.run(reply, async () => {
      await service.revokeBundle(request.params.id);
      request.log.info('bundle revoked');
      return reply.code(204).send();
    }),
  );
}
