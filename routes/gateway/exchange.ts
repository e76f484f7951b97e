import type { IncomingMessage } from 'node:http';
import type { FastifyReply } from 'fastify';
import { Problem } from '../../src/base/problem.js';
import { type Caller, OVER } from '../../src/capacity/admission.js';
import type { ListPlanner } from '../../src/gateway/list-planner.js';
import { isBlocked } from '../../src/response/connection.js';
import type { Context } from '../context.js';
import { sendDelivery } from '../download/download.js';
import { logProblem } from '../problems.js';
import { askApplication, readList } from './ask-application.js';
import { requestHeaders } from './headers.js';
import { deliverList } from './list-delivery.js';
import { relay } from './upstream.js';

export interface GatewayContext extends Context {
  upstream: URL;
  lists: ListPlanner;
}

/** Answers one request: with the application's reply as it is, or with the archive of its list. */
export async function answerRequest(context: GatewayContext, reply: FastifyReply): Promise<void> {
  const { lists, proxies, settings, upstream } = context;
  const { raw: response, request } = reply;
  // The application's reply outlives the first of the two admissions below, so it has its own signal.
  const controller = new AbortController();
  const { signal } = controller;
  const abortWith = (caller: Caller): void =>
    caller.signal.addEventListener('abort', () => controller.abort(caller.signal.reason));
  const onTimeout = (): void => {
    if (!isBlocked(response)) controller.abort(silence(request.raw, settings.clientTimeout));
  };
  response.on('timeout', onTimeout);
  try {
    const { message, kind } = await context.admit(reply, async (caller) => {
      abortWith(caller);
      if (request.headers.expect && request.raw.httpVersion === '1.1') response.writeContinue();
      const headers = requestHeaders(request.raw, proxies.trusts(request.socket.remoteAddress));
      const answer = await askApplication(upstream, request.raw, headers, signal);
      if (!answer.kind) await relay(answer.message, reply.hijack().raw, signal);
      return answer;
    });
    if (!kind) return;
    await sendDelivery(context, reply, async (caller, download) => {
      abortWith(caller);
      const body = await readList({ message, kind }, settings.maxManifestSize, {
        ...caller,
        signal,
      });
      const list = { kind, body, headers: message.headers, requestHeaders: request.headers };
      const archive = await lists.plan(list, caller, (text) => download.setReference(text));
      return deliverList(request, archive, { message, kind }, { records: lists.records, caller });
    });
  } catch (error) {
    if (!response.headersSent) throw error;
    // A client that leaves an ordinary reply is not worth a line in the log.
    if (error instanceof Problem) logProblem(reply, error, 'reply cut off');
  } finally {
    response.off('timeout', onTimeout);
    controller.abort(OVER);
  }
}

/** Once the client has sent all of its request, it is the application that has fallen silent. */
function silence({ complete }: IncomingMessage, seconds: number): Problem {
  const detail = `sent nothing for ${seconds} s (ZIPSPOUT_CLIENT_TIMEOUT)`;
  return complete
    ? new Problem('origin_timeout', `the application ${detail}`)
    : new Problem('request_timeout', `the client ${detail}`);
}
