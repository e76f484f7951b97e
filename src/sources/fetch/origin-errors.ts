import { closeSync, openSync } from 'node:fs';
import { STATUS_CODES } from 'node:http';
import { devNull } from 'node:os';
import { errorCode } from '../../../lib/errors.js';
import { Problem } from '../../base/problem.js';

/** A fault that another attempt may heal. */
export class TransientFault extends Problem {}

/** An origin's way to say that it has too much to do, or is away for a while. */
export class Overload extends TransientFault {
  /** How long the origin asked us to stay away. */
  readonly retryAfterMs: number;
  /** Whether fewer connections may help. */
  readonly isThrottle: boolean;
  /** Whether the origin is serving other requests of ours meanwhile. */
  servesOthers = false;

  constructor(detail: string, isThrottle: boolean, retryAfterMs = 0) {
    super('origin_failed', detail);
    this.isThrottle = isThrottle;
    this.retryAfterMs = retryAfterMs;
  }
}

/** A 403 that gives no reason, which may mean no more than that there are too many connections. */
export class Forbidden extends Problem {
  /** How many we had to the origin then. */
  connections = 1;
}

/** A compressed body that could not be decoded, so that what it gave before may be wrong. */
export class DamagedBody extends TransientFault {}

export interface Refusal {
  status: number;
  /** In place of the usual phrase for the status. */
  reason?: string | undefined;
  retryAfter?: string | undefined;
}

export function isThrottling(status: number): boolean {
  return status === 429 || status === 503;
}

/** The fault for an answer that is not a file. */
export function refusalFault(label: string, { status, reason, retryAfter }: Refusal): Problem {
  const detail = `${label} answered ${status} ${reason ?? STATUS_CODES[status] ?? ''}`.trimEnd();
  if (status === 404 || status === 410) return new Problem('source_not_found', detail);
  if (status === 403 && !reason) return new Forbidden('origin_failed', detail);
  if (status === 412) return changedFault(label);
  if (status === 408 || status === 429 || status >= 500) {
    return new Overload(detail, isThrottling(status), parseRetryAfter(retryAfter));
  }
  return new Problem('origin_failed', status < 400 ? `${detail}, which is not a file` : detail);
}

function parseRetryAfter(text = ''): number {
  const ms = /^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return Math.max(ms, 0) || 0;
}

export function changedFault(label: string): Problem {
  return new Problem('source_changed', `the file at ${label} has changed since it was first seen`);
}

export function cutFault(label: string): Problem {
  return new TransientFault('origin_failed', `${label} closed the connection early`);
}

export function closedFault(): Problem {
  return new Problem('shutting_down', 'the server is shutting down');
}

/** What this machine has run out of is no fault of the origin. */
const OWN_SHORTAGE = /^(EMFILE|ENFILE|ENOBUFS|ENOMEM)$/;

/** The first match on an error's code says what happened, and what kind of fault that is. */
const CONNECTION_FAULTS: [code: RegExp, what: string, kind: typeof Problem][] = [
  [/^ENOTFOUND$/, 'has a host name that does not resolve', Problem],
  [/CERT|^UNABLE_TO_|^INVALID_CA$/, 'has a certificate that is not trusted', Problem],
  [/^ERR_SSL_WRONG_VERSION_NUMBER$/, 'does not speak TLS', Problem],
  [/^(EAI_AGAIN|EHOSTUNREACH|ENETUNREACH|ETIMEDOUT)$/, 'could not be reached', TransientFault],
  [/^(Z_|ERR__ERROR_)/, 'sent a compressed body that is damaged or cut short', DamagedBody],
  [/RESET|EPIPE|SOCKET|LENGTH_MISMATCH/, 'closed the connection early', TransientFault],
];

/** The fault for an error of a client library. Only its code is kept: the rest may hold a URL. */
export function connectionFault(label: string, error: unknown): Problem {
  if (error instanceof Problem) return error;
  const stated = errorCode(error) ?? (error instanceof Error ? error.name : 'unknown');
  const code = (stated === 'ENOTFOUND' && ownShortage()) || stated;
  if (OWN_SHORTAGE.test(code)) {
    return new TransientFault('busy', `the server cannot open another connection now (${code})`);
  }
  if (code === 'ECONNREFUSED')
    return new Overload(`${label} refused the connection (${code})`, true);
  const known = CONNECTION_FAULTS.find(([pattern]) => pattern.test(code));
  const [, what = 'could not be read', Fault = TransientFault] = known ?? [];
  return new Fault('origin_failed', `${label} ${what} (${code})`);
}

/** A resolver that cannot open a file or a socket reports that the name does not exist. */
function ownShortage(): string | undefined {
  try {
    closeSync(openSync(devNull, 'r'));
    return undefined;
  } catch (error) {
    return OWN_SHORTAGE.exec(errorCode(error) ?? '')?.[0];
  }
}

/** As `connectionFault`, before there is a response: undici's codes would hide one that it refuses. */
export function requestFault(label: string, error: unknown): Problem {
  const breach = error instanceof Error && breachOf(error);
  return breach
    ? new Problem('origin_failed', `${label} ${breach}`)
    : connectionFault(label, error);
}

function breachOf(error: Error): string | undefined {
  if (error.message === 'bad response') return 'sent a 100 Continue that was not asked for';
  if (errorCode(error) === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH') {
    return 'sent a Content-Length that is repeated, is not a number, or stands beside a Transfer-Encoding';
  }
  if (error.name !== 'HTTPParserError') return undefined;
  return `sent a response that is not valid HTTP${/ \([\w -]+\)$/.exec(error.message)?.[0] ?? ''}`;
}
