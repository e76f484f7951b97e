import type { ProblemCode, ProblemItem } from '../base/problem.js';

/**
 * A problem's code, or one of the client's own: `unexpected_reply` for an answer that is not the
 * API's, such as a proxy's error page, and `invalid_webhook`.
 */
export type ErrorCode = ProblemCode | 'unexpected_reply' | 'invalid_webhook';

interface ErrorFacts {
  status?: number;
  errors?: ProblemItem[];
  requestId?: string;
  retryAfter?: number;
}

export class ZipspoutError extends Error {
  override readonly name: string = 'ZipspoutError';
  readonly code: ErrorCode;
  /** The reply's HTTP status. */
  readonly status: number | undefined;
  /** Each fault of a manifest, with a JSON pointer to it. */
  readonly errors: ProblemItem[];
  /** The request's id in the server's log. */
  readonly requestId: string | undefined;
  /** The seconds after which a busy server would like to be asked again. */
  readonly retryAfter: number | undefined;

  constructor(code: ErrorCode, message: string, facts: ErrorFacts = {}) {
    super(message);
    this.code = code;
    this.status = facts.status;
    this.errors = facts.errors ?? [];
    this.requestId = facts.requestId;
    this.retryAfter = facts.retryAfter;
  }
}

/** The error for a reply that is not the one that was asked for. */
export async function errorOf(response: Response): Promise<ZipspoutError> {
  const { status, headers } = response;
  const type = headers.get('content-type') ?? 'no content type';
  const facts = {
    status,
    requestId: headers.get('x-request-id') ?? undefined,
    retryAfter: Number(headers.get('retry-after')) || undefined,
  };
  if (type.startsWith('application/problem+json')) {
    const problem = (await response.json().catch(() => null)) as ProblemJson | null;
    if (problem?.code) {
      return new ZipspoutError(problem.code, problem.detail, { ...facts, errors: problem.errors });
    }
  } else {
    await response.body?.cancel();
  }
  const message = `the answer (status ${status}, ${type}) is not one of zipspout's; check the client's url, and any proxy in between`;
  return new ZipspoutError('unexpected_reply', message, facts);
}

interface ProblemJson {
  code?: ProblemCode;
  detail: string;
  errors?: ProblemItem[];
}
