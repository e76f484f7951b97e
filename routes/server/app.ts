import type { FastifyInstance } from 'fastify';
import type { DestinationStream } from 'pino';
import { Problem } from '../../src/base/problem.js';
import type { Service } from '../../src/service.js';
import type { Settings } from '../../src/settings/settings.js';
import { addApi } from '../api.js';
import { openContext } from '../context.js';
import { buildGateway } from '../gateway/gateway.js';
import { Metrics, processMetrics } from '../monitoring/metrics.js';
import { createHttpServer } from './http-server.js';
import { listen } from './listening.js';
import { standardOutput } from './log-output.js';
import { createLogger } from './logging.js';

/** The API on a server of its own, apart from the process that runs it. */
export interface App {
  fastify: FastifyInstance;
  service: Service;
  /** Resolves to the server's URL. */
  listen(): Promise<string>;
  /** Opens the gateway's port, if there is an upstream, and resolves to its URL. */
  listenAsGateway(): Promise<string | undefined>;
  /** Fails readiness, lets downloads finish within the grace period, resets the rest and closes. */
  stop(): Promise<void>;
  /** Resets every download now. */
  abort(): void;
}

/** The log goes to standard output unless `logDestination` is given. */
export function buildApp(settings: Settings, logDestination?: DestinationStream): App {
  const metrics = new Metrics(processMetrics());
  const destination = logDestination ?? standardOutput(() => metrics.droppedLogLines.inc());
  const log = createLogger(settings, destination);
  const context = openContext(settings, log, metrics);
  const { admission, proxies, service } = context;

  const fastify = createHttpServer(context, log, {
    rewriteUrl: (request) => withLinkMended(proxies.localUrl(request)),
  });
  addApi(fastify, context);
  fastify.register(signposts);
  fastify.setNotFoundHandler(({ method }) => {
    throw new Problem(
      'not_found',
      `there is no ${method} route at this path; /docs lists them all`,
    );
  });

  const { upstream } = settings;
  const gateway = upstream ? buildGateway(context, { ...settings, upstream }, log) : undefined;

  return {
    fastify,
    service,
    listen: () => listen(fastify, settings),
    listenAsGateway: async () => gateway && listen(gateway, settings, 'gatewayPort'),
    async stop(): Promise<void> {
      void service.exports.stop();
      // Before the server begins to close, so that probes are answered as usual meanwhile.
      await admission.drain(settings.shutdownGrace);
      await gateway?.close();
      await fastify.close();
    },
    abort: () => admission.abortAll(),
  };
}

/** The router refuses a stray `%` outright, but whoever follows a mangled link is owed a page. */
function withLinkMended(url: string): string {
  if (!url.includes('%')) return url;
  return url.replace(/^\/v1\/bundles\/[^?]*/, (path) => {
    try {
      decodeURI(path);
      return path;
    } catch {
      return path.replace(/%+$/, '').replaceAll('%', '%25');
    }
  });
}

/** Relative, so that they lead to the page under any path prefix. */
async function signposts(app: FastifyInstance): Promise<void> {
  app.get('/', (_request, reply) => reply.redirect('docs'));
  app.get('/docs/', (_request, reply) => reply.redirect('../docs'));
}
