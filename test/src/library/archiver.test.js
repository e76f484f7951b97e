import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import t from 'tap';
import { createArchiver, ZipspoutError } from 'zipspout/archiver';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { seeded } from '#support/random.js';
import { rawClient, rawRequest } from '#support/scripted.js';
import { bytesOf } from '#support/server.js';
import { textsOf } from '#support/stage.js';
import { until } from '#support/waiting.js';

const LARGE = seeded('large').bytes(24 << 20);
const request = (headers, init) => new Request('http://localhost/', { headers, ...init });

async function start(t, options) {
  const root = tempFolder(t, { 'a.txt': 'local', 'large.jpg': LARGE });
  const origin = await startOrigin(t, { 'b.txt': 'remote' });
  const errors = [];
  const onError = (error) => errors.push(error.code);
  const archiver = createArchiver({ root, allowUrls: [origin.url], onError, ...options });
  t.teardown(() => archiver.close());
  const plan = (entries, planOptions) =>
    archiver.plan({ entries, compression: 'store' }, planOptions);
  return { archiver, root, origin, errors, plan, remote: `${origin.url}/b.txt` };
}

/** `results` gets what each `send` resolved or rejected with. */
async function serve(t, archive) {
  const results = [];
  const server = createServer((request, response) => {
    response.setHeader('set-cookie', 'own=1');
    archive.send(request, response).then(
      (result) => results.push(result),
      (error) => response.writeHead(418).end(`${error.code} ${response.getHeaderNames()}`),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  const result = () => until('send resolves', () => results.shift());
  return { url: `http://127.0.0.1:${server.address().port}`, result };
}

t.test('a stream, a web Response and a Node response hold the same bytes', async (t) => {
  const { plan, remote } = await start(t);
  const archive = await plan(['a.txt', remote, { name: 'c.txt', text: 'inline' }]);
  const bytes = await buffer(archive.stream());
  t.has(archive, { filename: 'archive.zip', size: bytes.length, entries: 3 });
  t.strictSame(await textsOf(bytes), { 'a.txt': 'local', 'b.txt': 'remote', 'c.txt': 'inline' });
  t.strictSame(await bytesOf(await archive.toResponse()), bytes);
  const { url, result } = await serve(t, archive);
  const response = await fetch(url);
  t.strictSame(await bytesOf(response), bytes);
  t.equal(response.headers.get('set-cookie'), 'own=1');
  t.strictSame(await result(), { outcome: 'completed' });
});

t.test('in code, an entry may be bytes, a Blob or a function that opens a stream', async (t) => {
  const { plan } = await start(t);
  const held = [
    { name: 'bytes', content: Buffer.from('one') },
    { name: 'blob', content: new Blob(['two']) },
  ];
  const opened = [
    { name: 'node', content: () => Readable.from(['th', 'ree']) },
    { name: 'web', content: async () => new Blob(['four']).stream() },
  ];
  const archive = await plan([...held, ...opened]);
  const expected = { bytes: 'one', blob: 'two', node: 'three', web: 'four' };
  t.strictSame(await textsOf(await buffer(archive.stream())), expected);
  const ranged = request({ range: 'bytes=5-' });
  const again = await archive.toResponse(ranged);
  t.strictSame([again.status, await textsOf(await bytesOf(again))], [200, expected]);
  const resumed = await (await plan(held)).toResponse(ranged);
  t.equal(resumed.status, 206);
  await resumed.arrayBuffer();

  const cause = new Error('the database is down');
  const failing = await plan([{ name: 'a', content: () => Promise.reject(cause) }]);
  t.has(await failing.toResponse().catch((error) => error), { code: 'source_unreadable', cause });
});

t.test('both kinds of response answer HEAD, conditions and ranges', async (t) => {
  const { plan, remote } = await start(t);
  const archive = await plan(['a.txt', remote]);
  const whole = await buffer(archive.stream());
  const { url } = await serve(t, archive);
  const doors = [
    (headers, method) => archive.toResponse(request(headers, { method })),
    (headers, method) => archive.toResponse({ headers, method }),
    (headers, method) => fetch(url, { headers, method }),
  ];
  for (const ask of doors) {
    const head = await ask({}, 'HEAD');
    const etag = head.headers.get('etag');
    t.strictSame([head.headers.get('content-length'), await head.text()], [`${whole.length}`, '']);
    t.strictSame(
      await bytesOf(await ask({ range: 'bytes=9-', 'if-range': etag })),
      whole.subarray(9),
    );
    t.strictSame(await bytesOf(await ask({ range: 'bytes=9-', 'if-range': '"old"' })), whole);
    t.equal((await ask({ 'if-none-match': etag })).status, 304);
    t.equal((await ask({ 'if-match': '"old"' })).status, 412);
    const outside = await ask({ range: 'bytes=99999-' });
    t.equal(outside.status, 416);
    t.equal(outside.headers.get('content-range'), `bytes */${whole.length}`);
  }
});

t.test('the ETag follows the files, and not the signature of a URL', async (t) => {
  const { plan, remote, root } = await start(t);
  const etagOf = async (signature) => {
    const url = `${remote}?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Signature=${signature}`;
    const archive = await plan(['a.txt', url]);
    return (await archive.toResponse(request({}, { method: 'HEAD' }))).headers.get('etag');
  };
  const first = await etagOf(1);
  t.equal(await etagOf(2), first);
  writeFileSync(join(root, 'a.txt'), 'LOCAL');
  t.not(await etagOf(1), first);
});

t.test('a refusal has a code, and names the option', async (t) => {
  const { plan } = await start(t, { maxEntries: 2 });
  const refusal = (entries) => plan(entries).catch((error) => error);
  t.type(await refusal(['gone.txt']), ZipspoutError);
  t.match(await refusal(['gone.txt']), { code: 'source_not_found', status: 404 });
  t.match(await refusal(['../a.txt']), { code: 'source_not_allowed' });
  t.match(await refusal(['s3://other/a']), { message: 'add it to the option "s3Buckets"' });
  t.match(await refusal([{ pth: 'a' }]), { errors: [{ code: 'invalid_manifest' }] });
  t.match(await refusal(['a.txt', 'a.txt', 'a.txt']), { code: 'too_many_entries' });
  t.throws(() => createArchiver({ rot: '.' }), { message: '"rot" is not an option' });
  t.throws(() => createArchiver({ maxDownloads: 0 }), { message: 'the option "maxDownloads"' });
  const reason = new Error('no longer wanted');
  t.equal(await plan(['a.txt'], { signal: AbortSignal.abort(reason) }).catch((e) => e), reason);
});

t.test('a root that does not exist is named, and fails only what needs it', async (t) => {
  const { plan } = await start(t, { root: join(tempFolder(t), 'absent') });
  const message = /^the option "root" is ".*absent", which does not exist$/;
  await t.rejects(plan(['a.txt']), { code: 'internal_error', message });
  t.equal((await plan([{ name: 'a.txt', text: 'a' }])).entries, 1);
});

t.test('a fault before the first byte rejects, and leaves the response untouched', async (t) => {
  const { plan, origin, errors } = await start(t);
  const archive = await plan([`${origin.url}/gone.txt`], { resumable: false });
  t.equal(origin.requests.length, 0);
  const fault = { code: 'source_not_found' };
  await t.rejects(buffer(archive.stream()), fault);
  await t.rejects(archive.toResponse(), fault);
  const response = await fetch((await serve(t, archive)).url);
  t.strictSame([response.status, await response.text()], [418, 'source_not_found set-cookie']);
  t.strictSame(errors, []);
});

t.test('a later fault fails the body, and is reported', async (t) => {
  const { plan, origin, errors } = await start(t);
  const archive = await plan(['large.jpg', `${origin.url}/gone.txt`], { resumable: false });
  const fault = { code: 'source_not_found' };
  await t.rejects(buffer(archive.stream()), fault);
  await t.rejects((await archive.toResponse()).arrayBuffer(), fault);
  const { url, result } = await serve(t, archive);
  await t.rejects((await fetch(url)).arrayBuffer(), { message: 'terminated' });
  t.match(await result(), { outcome: 'failed', error: fault });
  t.strictSame(errors, ['source_not_found', 'source_not_found']);
});

t.test('a reader that leaves cancels the work, and nothing rejects', async (t) => {
  const { plan, origin, remote, errors } = await start(t);
  origin.fault = () => ({ stall: true });
  const leave = async (how) => {
    await until('the origin is asked', () => origin.activeRequests === 1);
    await how();
    await until('the origin is let go', () => origin.activeRequests === 0);
  };
  const silent = await plan([remote], { resumable: false });
  const stream = silent.stream().resume();
  await leave(() => stream.destroy());

  const controller = new AbortController();
  const asked = request({}, { signal: controller.signal });
  const pending = silent.toResponse(asked);
  await leave(() => controller.abort());
  t.strictSame([asked.signal.aborted, (await pending).status], [true, 499]);

  const { body } = await (await plan(['a.txt', remote], { resumable: false })).toResponse();
  await leave(() => body.cancel());

  const { url, result } = await serve(t, silent);
  const client = rawClient(t, url, rawRequest('GET / HTTP/1.1'));
  await leave(() => client.socket.destroy());
  t.strictSame(await result(), { outcome: 'cancelled' });
  t.strictSame(errors, []);
});

t.test('a reader that takes nothing loses its place', async (t) => {
  const { plan } = await start(t, { clientTimeout: 0.2 });
  const archive = await plan(['large.jpg']);
  const stream = archive.stream();
  stream.read(0);
  await t.rejects(finished(stream), { code: 'request_timeout', message: '"clientTimeout"' });
  const { url, result } = await serve(t, archive);
  rawClient(t, url, rawRequest('GET / HTTP/1.1'), { paused: true });
  t.strictSame(await result(), { outcome: 'cancelled' });
});

t.test('downloads are counted, and closing fails those that run', async (t) => {
  const { archiver, plan } = await start(t, { maxDownloads: 1 });
  const archive = await plan(['large.jpg']);
  await buffer(archive.stream());
  const running = await archive.toResponse();
  await t.rejects(archive.toResponse(), { code: 'busy', status: 503 });
  await archiver.close();
  await t.rejects(running.arrayBuffer(), { code: 'shutting_down' });
  await t.rejects(plan(['a.txt']), { code: 'shutting_down' });
});

t.test('two users whose files look alike do not share CRCs', async (t) => {
  const { plan, origin } = await start(t);
  const url = origin.put('mine.txt', '', { etag: false });
  origin.fault = ({ headers }) => ({ body: Buffer.from(headers.cookie, 'latin1') });
  // The second is how Node gives a header that was sent in UTF-8.
  for (const [cookie, text] of [
    ['id=abc', 'id=abc'],
    ['id=\xe2\x82\xac', 'id=€'],
  ]) {
    const archive = await plan([{ url, headers: { cookie } }]);
    t.strictSame(await textsOf(await buffer(archive.stream())), { 'mine.txt': text });
  }
});

t.test('a manifest is read at the call, also at the first, which loads the core', async (t) => {
  const archiver = createArchiver();
  t.teardown(() => archiver.close());
  const manifest = { filename: 'first.zip', entries: [{ name: 'a', text: 'a' }] };
  const planning = archiver.plan(manifest);
  manifest.filename = 'second.zip';
  t.equal((await planning).filename, 'first.zip');

  const unused = createArchiver();
  await unused.close();
  await t.rejects(unused.plan(manifest), { code: 'shutting_down' });
});
