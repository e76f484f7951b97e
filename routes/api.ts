import type { FastifyInstance, FastifyRequest } from 'fastify';
import { Problem } from '../src/base/problem.js';
import { ClientLeft } from '../src/response/connection.js';
import { archiveRoutes } from './archives.js';
import { bundleRoutes } from './bundles.js';
import type { Context } from './context.js';
import { docsRoutes } from './docs.js';
import { entryRoutes } from './entries.js';
import { exportRoutes } from './exports.js';
import { labelRequestLines } from './monitoring/log-lines.js';
import { operationRoutes } from './operations.js';
import { refuse, toProblem } from './problems.js';
import { leaveBodiesUnread } from './request/body.js';
import { allowOrigins } from './request/cors.js';
import { waitForTurn } from './request/pipelining.js';

/** Puts the API on `app`: a server of our own, or the plugin's scope in somebody else's. */
export function addApi(app: FastifyInstance, context: Context): void {
  const { settings } = context;
  handleRequests(app, context);
  app.addHook('onRequest', (request, reply, done) => {
    if (!reply.hasHeader('X-Request-Id')) reply.header('X-Request-Id', request.id);
    done();
  });
  if (settings.corsOrigins.length > 0) allowOrigins(app, settings.corsOrigins);
  for (const routes of [
    archiveRoutes,
    bundleRoutes,
    entryRoutes,
    exportRoutes,
    operationRoutes,
    docsRoutes,
  ]) {
    app.register(routes, context);
  }
  drainAtClose(app, context);
}

/**
 * Fastify ends a `preClose` hook at its `pluginTimeout`, so this one only begins the grace period.
 * The server itself then waits for the downloads' connections.
 */
function drainAtClose(app: FastifyInstance, context: Context): void {
  let draining: Promise<void> | undefined;
  app.addHook('preClose', async () => {
    void context.service.exports.stop();
    draining = context.admission
      .drain(context.settings.shutdownGrace)
      // An HTTP/2 server has no such method.
      .then(() => void setImmediate(() => app.server.closeIdleConnections?.()));
  });
  app.addHook('onClose', async () => {
    await draining;
    await context.close();
  });
}

/** What holds for every request of `app`: its log lines, its turn, its body and its faults. */
export function handleRequests(app: FastifyInstance, { metrics, service }: Context): void {
  labelRequestLines(app);
  app.addHook('onRequest', waitForTurn(service.archiver.capacity.pipelined));
  leaveBodiesUnread(app);
  const admitted = new WeakSet<FastifyRequest>();
  app.addHook('onRoute', (route) => {
    const { handler } = route;
    route.handler = function (request, reply) {
      admitted.add(request);
      return handler.call(this, request, reply);
    };
  });
  app.setErrorHandler((error, request, reply) => {
    if (error instanceof ClientLeft) reply.hijack();
    else if (error instanceof Problem || admitted.has(request))
      refuse(reply, toProblem(error), metrics);
    // A hook of the application has refused the request, and its own error handler is to answer.
    else throw error;
  });
}
