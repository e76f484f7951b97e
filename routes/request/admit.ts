import type { FastifyReply } from 'fastify';
import { errorCode } from '../../lib/errors.js';
import type { Admission, Applicant, Caller } from '../../src/capacity/admission.js';
import { watchResponse } from '../../src/response/connection.js';
import { HANDLER_TIMEOUT, toProblem } from '../problems.js';
import { traceparentOf } from './trace.js';

/** Runs a route's work once there is room for it, and for as long as its client is there. */
export type Admit = <Result>(
  reply: FastifyReply,
  work: (caller: Caller) => Promise<Result>,
  kind?: Applicant['kind'],
  share?: string,
) => Promise<Result>;

export function admitThrough(admission: Admission, clientTimeout: number): Admit {
  return (
    { raw: response, request },
    work,
    kind = request.method === 'HEAD' ? 'head' : 'other',
    share = undefined,
  ) => {
    const watch: Applicant['watch'] = (abort) => {
      if (request.routeOptions.handlerTimeout) {
        const { signal } = request;
        signal.addEventListener('abort', () => {
          if (errorCode(signal.reason) === HANDLER_TIMEOUT) abort(toProblem(signal.reason));
        });
      }
      return watchResponse(response, clientTimeout, abort);
    };
    return admission.run({ kind, share, watch, traceparent: traceparentOf(request.headers) }, work);
  };
}
