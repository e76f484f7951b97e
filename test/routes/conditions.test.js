import t from 'tap';
import { Problem } from '#src/base/problem.js';
import { MAX_RANGES } from '#src/response/ranges.js';
import { needs, runOk } from '#support/programs.js';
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

t.test('dates', async (t) => {
  const server = await serveBundle(t, { lastModified: new Date('2026-03-01T12:00:00.750Z') });
  const [before, same, after] = ['11:59:59', '12:00:00', '12:00:01'].map(
    (time) => `Sun, 01 Mar 2026 ${time} GMT`,
  );
  const range = 'bytes=8-';
  t.equal((await server.request('/v1/bundles/id')).headers.get('last-modified'), same);
  await check(t, server, [
    [{ range, 'if-range': same }, 206, '89', 'bytes 8-9/10'],
    [{ range, 'if-range': 'Sunday, 01-Mar-26 12:00:00 GMT' }, 206, '89', 'bytes 8-9/10'],
    [{ range, 'if-range': 'Sun Mar  1 12:00:00 2026' }, 206, '89', 'bytes 8-9/10'],
    [{ range, 'if-range': before }, 200, WHOLE],
    [{ range, 'if-range': after }, 200, WHOLE],
    [{ 'if-modified-since': same }, 304, ''],
    [{ 'if-modified-since': before }, 200, WHOLE],
    [{ 'if-modified-since': '2030' }, 200, WHOLE],
    [{ 'if-modified-since': same, 'if-none-match': '"v0"' }, 200, WHOLE],
    [{ 'if-unmodified-since': same }, 200, WHOLE],
    [{ 'if-unmodified-since': before }, 412, 'precondition_failed'],
    [{ 'if-unmodified-since': before, 'if-match': '"v1"' }, 200, WHOLE],
  ]);
});

t.test(
  'several ranges are parts that Python can read, in the order asked',
  needs('python3'),
  async (t) => {
    const server = await serveBundle(t);
    const response = await server.request('/v1/bundles/id', {
      headers: { range: 'bytes=-2, 0-0, 50-60, 3-4, 4-5' },
    });
    const body = await response.text();
    t.equal(response.status, 206);
    t.equal(response.headers.get('content-range'), null);
    t.equal(response.headers.get('content-length'), String(body.length));
    const script = `import email, sys
for part in email.message_from_binary_file(sys.stdin.buffer).get_payload():
    print(part['content-type'], part['content-range'], part.get_payload())`;
    const input = `Content-Type: ${response.headers.get('content-type')}\r\n\r\n${body}`;
    t.strictSame((await runOk('python3', ['-c', script], { input })).stdout.trim().split('\n'), [
      'application/zip bytes 8-9/10 89',
      'application/zip bytes 0-0/10 0',
      'application/zip bytes 3-5/10 345',
    ]);
  },
);

t.test('more ranges than the cap get the whole', async (t) => {
  const write = (sink, { range }) =>
    sink.write(Buffer.alloc(range ? range.end - range.start : 100));
  const server = await serveBundle(t, { size: 100, write });
  for (const [count, status] of [
    [MAX_RANGES, 206],
    [MAX_RANGES + 1, 200],
  ]) {
    const range = `bytes=${Array.from({ length: count }, (_, at) => `${at * 2}-${at * 2}`)}`;
    const response = await server.request('/v1/bundles/id', { headers: { range } });
    await response.arrayBuffer();
    t.equal(response.status, status);
  }
});

t.test('a fault in the first of several ranges is a problem reply', async (t) => {
  const write = () => Promise.reject(new Problem('source_changed', 'it has changed'));
  await check(t, await serveBundle(t, { write }), [
    [{ range: 'bytes=0-1,5-6' }, 409, 'source_changed'],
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
