import t from 'tap';
import { serveScripted } from '#support/scripted.js';

const WHOLE = '0123456789';

function serveBundle(t, overrides) {
  const write = (sink, { range }) => sink.write(Buffer.from(WHOLE.slice(range?.start, range?.end)));
  return serveScripted(t, { size: 10, etag: '"v1"', acceptsRanges: true, write, ...overrides });
}

async function check(t, server, cases) {
  for (const [headers, status, body, contentRange = null] of cases) {
    const response = await server.request('/v1/bundles/id', { headers });
    const text = await response.text();
    const got = [response.status, response.status < 400 ? text : JSON.parse(text).code];
    t.strictSame(
      [...got, response.headers.get('content-range')],
      [status, body, contentRange],
      JSON.stringify(headers),
    );
  }
}

t.test('ranges', async (t) => {
  await check(t, await serveBundle(t), [
    [{ range: 'bytes=2-4' }, 206, '234', 'bytes 2-4/10'],
    [{ range: 'bytes=0-0' }, 206, '0', 'bytes 0-0/10'],
    [{ range: 'Bytes=9-' }, 206, '9', 'bytes 9-9/10'],
    [{ range: 'bytes=7-99999999999999999999' }, 206, '789', 'bytes 7-9/10'],
    [{ range: 'bytes=-3' }, 206, '789', 'bytes 7-9/10'],
    [{ range: 'bytes=-11' }, 206, WHOLE, 'bytes 0-9/10'],
    [{ range: 'bytes=0-1, 2-3' }, 206, '0123', 'bytes 0-3/10'],
    [{ range: 'bytes=50-,\t-11' }, 206, WHOLE, 'bytes 0-9/10'],
    [{ range: 'bytes=,2-4, ,' }, 206, '234', 'bytes 2-4/10'],
    [{ range: 'bytes=,' }, 200, WHOLE],
    [{ range: 'bytes=0-1,5-6' }, 200, WHOLE],
    [{ range: 'bytes=x-y' }, 200, WHOLE],
    [{ range: 'lines=1-2' }, 200, WHOLE],
    [{ range: 'bytes=10-' }, 416, 'range_not_satisfiable', 'bytes */10'],
    [{ range: 'bytes=-0' }, 416, 'range_not_satisfiable', 'bytes */10'],
  ]);
});

t.test('conditions', async (t) => {
  const range = 'bytes=8-';
  await check(t, await serveBundle(t), [
    [{ range, 'if-range': '"v1"' }, 206, '89', 'bytes 8-9/10'],
    [{ range, 'if-range': '"v0"' }, 200, WHOLE],
    [{ range, 'if-range': 'W/"v1"' }, 200, WHOLE],
    [{ range, 'if-range': 'Sun, 01 Mar 2026 12:00:00 GMT' }, 200, WHOLE],
    [{ range: 'bytes=50-', 'if-range': '"v0"' }, 200, WHOLE],
    [{ range, 'if-none-match': '"v0", W/"v1"' }, 304, ''],
    [{ 'if-none-match': '*' }, 304, ''],
    [{ 'if-none-match': '"v0"' }, 200, WHOLE],
    [{ 'if-match': '"v0", "v1"' }, 200, WHOLE],
    [{ 'if-match': '*' }, 200, WHOLE],
    [{ 'if-match': 'W/"v1"' }, 412, 'precondition_failed'],
    [{ 'if-match': '"v0"', 'if-none-match': '"v1"' }, 412, 'precondition_failed'],
  ]);
});

t.test('a bundle that does not resume ignores ranges, and says so', async (t) => {
  const server = await serveBundle(t, { acceptsRanges: false, etag: 'W/"v1"' });
  await check(t, server, [
    [{ range: 'bytes=2-4' }, 200, WHOLE],
    [{ 'if-none-match': 'W/"v1"' }, 304, ''],
    [{ 'if-match': 'W/"v1"' }, 412, 'precondition_failed'],
  ]);
  t.equal((await server.request('/v1/bundles/id')).headers.get('accept-ranges'), 'none');
});

t.test('HEAD has the headers of the whole GET', async (t) => {
  const server = await serveBundle(t);
  const headersOf = async (init) => {
    const { headers } = await server.request('/v1/bundles/id', init);
    const varying = ['date', 'x-request-id', 'connection', 'keep-alive'];
    return Object.fromEntries([...headers].filter(([name]) => !varying.includes(name)));
  };
  const whole = await headersOf({});
  t.has(whole, { etag: '"v1"', 'accept-ranges': 'bytes', 'content-length': '10' });
  t.strictSame(await headersOf({ method: 'HEAD', headers: { range: 'bytes=2-' } }), whole);
});
