// What a browser or a download manager does with a link.
import { get } from 'node:http';
import { until } from '#support/waiting.js';

/**
 * Gives `{ status, headers, bytes, isWhole, problem }`, with all that arrived also where the
 * connection broke. `start` and `end` (not included) ask for a range.
 */
export function download(url, { start, end } = {}) {
  const range = start !== undefined && { range: `bytes=${start}-${end ? end - 1 : ''}` };
  return new Promise((resolve) => {
    const request = get(url, { headers: { ...range }, agent: false }, (response) => {
      const { statusCode: status, headers } = response;
      const chunks = [];
      response.on('data', (chunk) => chunks.push(chunk));
      response.on('error', () => {});
      response.on('close', () => {
        const body = Buffer.concat(chunks);
        const problem = status >= 400 ? JSON.parse(body) : undefined;
        const bytes = problem ? Buffer.alloc(0) : body;
        const isWhole = !problem && response.complete;
        resolve({ status, headers, bytes, isWhole, problem });
      });
    });
    request.on('error', () => request.res || resolve({ bytes: Buffer.alloc(0), isWhole: false }));
  });
}

/** The bytes of a download that must succeed. */
export async function bytesAt(url, range) {
  const { status, bytes, isWhole, problem } = await download(url, range);
  if (isWhole && status === (range ? 206 : 200)) return bytes;
  const cause = problem?.detail ?? `status ${status}, ${bytes.length} bytes`;
  throw new Error(`the download of ${JSON.stringify(range ?? 'the whole')} failed: ${cause}`);
}

/** The true cause of a link's failure, which only its status tells. */
export function lastErrorOf(url) {
  return until('the status has an error', async () => {
    return (await (await fetch(`${url}/status`)).json()).lastError;
  });
}

/** Resumes behind `saved` as `curl -C - --retry` does, and gives the last attempt. */
export async function keepResuming(url, saved = Buffer.alloc(0), attempts = 4) {
  const result = await download(url, { start: saved.length });
  // A 200 starts again from the first byte.
  const bytes = result.status === 200 ? result.bytes : Buffer.concat([saved, result.bytes]);
  const isOver = result.isWhole || result.problem || attempts === 1;
  return isOver ? { ...result, bytes } : keepResuming(url, bytes, attempts - 1);
}

/**
 * Begins a download and stops reading after `count` bytes. Gives `{ status, bytes, leave, finish }`:
 * `leave` breaks the connection, and `finish` reads on and resolves to whether the body was whole.
 */
export function stallAfter(url, count, headers = {}) {
  return new Promise((resolve, reject) => {
    const request = get(url, { headers, agent: false }, (response) => {
      const chunks = [];
      let length = 0;
      const closed = new Promise((done) => response.on('close', () => done(response.complete)));
      const stall = () => {
        response.off('data', onData).pause();
        resolve({
          status: response.statusCode,
          bytes: Buffer.concat(chunks),
          leave: () => request.destroy(),
          finish: () => response.resume() && closed,
        });
      };
      const onData = (chunk) => {
        chunks.push(chunk);
        length += chunk.length;
        if (length >= count) stall();
      };
      response.on('data', onData).on('end', stall).on('error', stall);
    });
    request.on('error', reject);
  });
}
