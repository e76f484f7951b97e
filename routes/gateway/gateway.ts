import { METHODS } from 'node:http';
import type { FastifyBaseLogger, FastifyInstance, FastifyReply } from 'fastify';
import type { Problem } from '../../src/base/problem.js';
import { ListPlanner } from '../../src/gateway/list-planner.js';
import type { Settings } from '../../src/settings/settings.js';
import { handleRequests } from '../api.js';
import type { Context } from '../context.js';
import { answerLinkProblem } from '../pages/link-problem.js';
import { createHttpServer } from '../server/http-server.js';
import { answerRequest } from './exchange.js';
import { forwardWebSockets, GatewayRequest } from './websockets.js';

/**
 * The server of the gateway's port, on which every path and method belongs to the application at
 * `upstream`. It shares the API's limits, store and metrics.
 */
export function buildGateway(
  api: Context,
  settings: Settings & { upstream: string },
  log: FastifyBaseLogger,
): FastifyInstance {
  const upstream = new URL(settings.upstream);
  const lists = new ListPlanner(api.service, settings, settings.upstream);
  const context = { ...api, upstream, lists };
  const gateway = createHttpServer(api, log, {
    // The router never sees a URL, so it cannot refuse one that the application would take.
    rewriteUrl: () => '/gateway',
    http: { IncomingMessage: GatewayRequest },
  });
  handleRequests(gateway, api);
  for (const method of METHODS) {
    gateway.addHttpMethod(method, { hasBody: false, overrideExisting: true });
  }

  // The client did not write the list, so it is told no more than the holder of a link is.
  const answerProblem = (reply: FastifyReply, problem: Problem): FastifyReply =>
    answerLinkProblem(reply.header('X-Request-Id', reply.request.id), problem, settings.errorUrl);
  gateway.all('/gateway', { config: { answerProblem } }, (request, reply) => {
    request.raw.url = request.originalUrl;
    return answerRequest(context, reply);
  });
  forwardWebSockets(gateway, context);
  gateway.addHook('onClose', () => lists.close());
  return gateway;
}
