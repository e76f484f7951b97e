import type { FastifyReply, FastifyRequest } from 'fastify';
import { Problem, type ProblemCode } from '../../src/base/problem.js';
import { PROBLEM_TYPE, problemBody } from '../problems.js';
import { html } from './html.js';
import { sendPage, wantsPage } from './page.js';

/** What the holder of a link is told. */
interface Wording {
  title: string;
  advice: string;
}

const ASK_AGAIN = 'Go back to where you got the link, and ask for a new one.';

const ENDED = {
  title: 'This link no longer works',
  advice: `It has expired or was withdrawn, or it was not copied in full. ${ASK_AGAIN}`,
};
const USED_UP = {
  title: ENDED.title,
  advice: `It has been downloaded as often as it may be. ${ASK_AGAIN}`,
};
const OUTDATED = {
  title: 'This download is out of date',
  advice: `One of its files has changed, or is no longer available. ${ASK_AGAIN}`,
};
const BUSY = {
  title: 'The server is busy',
  advice: 'Please wait a moment, and then reload this page.',
};
const FAILED = {
  title: 'The download could not be started',
  advice: 'Something went wrong on our side. Please try again in a few minutes.',
};
const NO_CHOICE = {
  title: 'Nothing to download was selected',
  advice: 'Go back to the list, and tick at least one of its files or folders.',
};
const NO_ENTRY = {
  title: 'This is not part of the download',
  advice: 'The address may not have been copied in full. Go back, and choose from the list.',
};
const ARCHIVE_ONLY = {
  title: 'This cannot be downloaded by itself',
  advice: 'Go back to the list, tick it, and choose “Download selected”.',
};

/** These say nothing of any source. Every other detail is for the log and the status alone. */
const HARMLESS = new Set<ProblemCode>([
  'archive_only',
  'entry_not_found',
  'invalid_choice',
  'bundle_not_found',
  'bundle_damaged',
  'busy',
  'download_limit_reached',
  'internal_error',
  'invalid_request',
  'precondition_failed',
  'range_not_satisfiable',
  'shutting_down',
]);

/** Answers a problem of a link with a page, a redirect to `errorUrl`, or JSON. */
export function answerLinkProblem(
  reply: FastifyReply,
  problem: Problem,
  errorUrl: string | undefined,
): FastifyReply {
  const { request } = reply;
  if (!wantsPage(request)) {
    const body = problemBody(withoutSources(problem), request.id);
    return reply.type(PROBLEM_TYPE).send(Buffer.from(JSON.stringify(body)));
  }
  if (errorUrl && isShown(request) && !wasRedirected(request)) {
    const target = new URL(errorUrl);
    target.searchParams.set('code', problem.code);
    target.searchParams.set('requestId', request.id);
    reply.removeHeader('Retry-After').header('Referrer-Policy', 'no-referrer');
    return reply.redirect(target.href, 303);
  }
  const { title, advice } = wordingOf(problem);
  const content = html`<p>${advice}</p>
<footer>If you ask for help, please give this request ID: <code>${request.id}</code></footer>`;
  return sendPage(reply, title, content);
}

/** A browser that is saving or resuming a file would save the target of a redirect in its place. */
function isShown({ headers }: FastifyRequest): boolean {
  return headers.range === undefined && headers['sec-fetch-dest'] !== 'empty';
}

/** The page at `errorUrl` may itself be behind the gateway, and fail when the application is down. */
function wasRedirected({ originalUrl }: FastifyRequest): boolean {
  return /[?&]code=\w+&requestId=/.test(originalUrl);
}

function withoutSources(problem: Problem): Problem {
  if (HARMLESS.has(problem.code)) return problem;
  const what =
    wordingOf(problem) === OUTDATED
      ? 'a file has changed or is no longer available since the link was made; ask for a new link'
      : 'the archive cannot be sent at present; try again later';
  return new Problem(problem.code, `${what} (the server's log has the cause)`);
}

function wordingOf({ code, status }: Problem): Wording {
  if (code === 'bundle_not_found') return ENDED;
  if (code === 'download_limit_reached') return USED_UP;
  if (code === 'bundle_damaged') return { title: ENDED.title, advice: ASK_AGAIN };
  if (code === 'invalid_choice') return NO_CHOICE;
  if (code === 'entry_not_found' || code === 'invalid_request') return NO_ENTRY;
  if (code === 'archive_only') return ARCHIVE_ONLY;
  if (status === 503) return BUSY;
  return code.startsWith('source_') || code.endsWith('_mismatch') ? OUTDATED : FAILED;
}
