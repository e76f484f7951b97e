import type { Server } from 'node:http';
import Fastify, {
  type FastifyBaseLogger,
  type FastifyHttpOptions,
  type FastifyInstance,
  LogController,
} from 'fastify';
import { Problem } from '../../src/base/problem.js';
import type { Context } from '../context.js';
import { refuse } from '../problems.js';
import { countConnections, deferContinue, refuseMalformed } from './connections.js';

/** Longer than the minute for which load balancers keep an idle connection. */
const KEEP_ALIVE_MS = 72_000;

/** A Fastify with no routes yet, whose connections are ours to limit, time and close. */
export function createHttpServer(
  { metrics, proxies, service, settings }: Context,
  log: FastifyBaseLogger,
  options: Pick<FastifyHttpOptions<Server>, 'rewriteUrl' | 'http'> = {},
): FastifyInstance {
  const clientTimeout = Math.ceil(settings.clientTimeout * 1000);
  const fastify = Fastify({
    ...options,
    loggerInstance: log,
    // Fastify's own lines hold the URL, and a link's URL is its credential.
    logController: new LogController({ disableRequestLogging: true }),
    genReqId: (request) => proxies.requestId(request),
    routerOptions: { maxParamLength: Number.MAX_SAFE_INTEGER },
    connectionTimeout: clientTimeout,
    keepAliveTimeout: Math.min(clientTimeout, KEEP_ALIVE_MS),
    forceCloseConnections: true,
    return503OnClosing: false,
    clientErrorHandler: refuseMalformed,
    frameworkErrors: (_error, _request, reply) => {
      const detail = 'the URL is not valid; write its path in UTF-8, and a "%" as "%25"';
      refuse(reply, new Problem('invalid_request', detail), metrics);
    },
  });
  deferContinue(fastify.server);
  countConnections(fastify.server, service.archiver.capacity, metrics);
  return fastify;
}
