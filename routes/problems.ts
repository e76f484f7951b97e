import { type IncomingMessage, STATUS_CODES } from 'node:http';
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { FastifyReply } from 'fastify';
import { errorCode } from '../lib/errors.js';
import { Problem, type ProblemCode, type ProblemItem } from '../src/base/problem.js';
import type { Metrics } from './monitoring/metrics.js';
import { hideQuoted } from './monitoring/secrets.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /**
     * Sends the body of each problem of a route whose client did not write the manifest, and so is
     * not to see its details. The status and headers have been set.
     */
    answerProblem?: (reply: FastifyReply, problem: Problem) => FastifyReply;
  }
}

export const PROBLEM_TYPE = 'application/problem+json';
export const RETRY_AFTER_SECONDS = 5;
/** The code with which Fastify ends a request, in an application that has set `handlerTimeout`. */
export const HANDLER_TIMEOUT = 'FST_ERR_HANDLER_TIMEOUT';
const LINGER_MS = 5000;
/** RFC 9110 renamed two statuses, and Node has the older names. */
const TITLES: typeof STATUS_CODES = {
  ...STATUS_CODES,
  413: 'Content Too Large',
  422: 'Unprocessable Content',
};

/** RFC 9457, with its default `type`: the title is the status's, and `code` tells faults apart. */
export interface ProblemBody {
  title: string;
  status: number;
  code: ProblemCode;
  detail: string;
  errors?: ProblemItem[];
  requestId?: string;
}

/** An error that is not a Problem may hold anything, so only the log learns its message. */
export function toProblem(error: unknown): Problem {
  if (error instanceof Problem) return error;
  if (errorCode(error) === HANDLER_TIMEOUT) {
    return new Problem('busy', "the request took longer than the application's handlerTimeout");
  }
  const detail = "the server failed; its log has the cause under this request's id";
  return new Problem('internal_error', detail, { cause: error });
}

export function problemBody(problem: Problem, requestId?: string): ProblemBody {
  const { status, code, message: detail } = problem;
  const errors = problem.errors.length > 0 ? problem.errors : undefined;
  return { title: TITLES[status] ?? 'Error', status, code, detail, errors, requestId };
}

/** Logs a problem at the level that says who has to act: nobody here, the operator, or us. */
export function logProblem(
  reply: FastifyReply,
  problem: Problem,
  message: string,
  fields: object = {},
): void {
  const { method, routeOptions } = reply.request;
  const { status, code, message: full, cause } = problem;
  // A caller that is told of its own mistake has the detail already, and the log needs none of its text.
  const isTold = status < 500 && !reply.raw.headersSent && !routeOptions.config?.answerProblem;
  const detail = isTold ? hideQuoted(full) : full;
  const line = { method, route: routeOptions.url, status, code, detail, ...fields };
  if (status < 500) reply.log.info(line, message);
  else reply.log[status === 500 ? 'error' : 'warn']({ ...line, err: cause }, message);
}

/** Counts, logs and answers a fault of a request that is no download. */
export function refuse(reply: FastifyReply, problem: Problem, metrics: Metrics): void {
  metrics.problems.inc({ code: problem.code });
  logProblem(reply, problem, 'request refused');
  sendProblem(reply, problem);
}

export function sendProblem(reply: FastifyReply, problem: Problem): FastifyReply {
  const { id, raw: request, routeOptions } = reply.request;
  reply.code(problem.status).header('Cache-Control', 'no-store');
  if (problem.status === 401) reply.header('WWW-Authenticate', 'Bearer');
  if (problem.status === 503) reply.header('Retry-After', RETRY_AFTER_SECONDS);
  // HTTP/2 ends the one stream by itself. A client that is told to come back frees its descriptor.
  const isHttp1 = request.httpVersionMajor === 1;
  const isUnread = isHttp1 && isStillSending(request);
  if (isUnread || (isHttp1 && problem.code === 'busy')) reply.header('Connection', 'close');
  if (!isHttp1) request.resume();
  const answer = routeOptions.config?.answerProblem;
  if (answer) return answer(reply, problem);

  const body = Buffer.from(JSON.stringify(problemBody(problem, id)));
  reply.type(PROBLEM_TYPE);
  if (!isUnread || problem.code === 'request_timeout') return reply.send(body);
  return reply
    .header('Content-Length', body.length)
    .send(Readable.from(lingerAfter(body, request)));
}

function isStillSending({ complete, headers }: IncomingMessage): boolean {
  return !complete && ('transfer-encoding' in headers || Number(headers['content-length']) > 0);
}

/** Many clients read no reply until their body is out, and closing on them would lose ours. */
async function* lingerAfter(body: Buffer, request: IncomingMessage): AsyncGenerator<Buffer> {
  yield body;
  await finished(request.resume(), { signal: AbortSignal.timeout(LINGER_MS) }).catch(() => {});
}
