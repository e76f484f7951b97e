import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { needs } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { textsOf } from '#support/stage.js';
import { begin, listOf, MOD_ZIP, send, startApplication, startGateway, startRig } from './rig.js';

const LIST = '- 5 /library/a.txt a.txt\n- 4 /library/b.txt b.txt\n0 0 @directory empty/\n';
const DATE = 'Sun, 01 Mar 2026 12:00:00 GMT';
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

async function start(t) {
  const disk = tempFolder(t, { 'a.txt': 'alpha', 'b.txt': 'beta' });
  return { disk, ...(await startRig(t, { locations: `/library/=${disk}` })) };
}

t.test('a list without CRCs has ranges and answers HEAD', needs('nginx'), async (t) => {
  const { get } = await start(t);
  const { headers, body } = await get(listOf(LIST));
  t.equal(headers['accept-ranges'], 'bytes');
  const ranged = (range, more) => get(listOf(LIST), { headers: { range, ...more } });
  t.strictSame(
    (await ranged('bytes=50-99999', { 'if-range': headers.etag })).body,
    body.subarray(50),
  );
  t.strictSame((await ranged('bytes=-30')).body, body.subarray(-30));
  t.strictSame((await ranged('bytes=50-', { 'if-range': '"other"' })).body, body);
  t.has(await ranged('bytes=99999-'), {
    status: 416,
    headers: { 'content-range': `bytes */${body.length}` },
  });
  const several = await ranged('bytes=100-109, 0-3');
  t.match(several.headers['content-type'], /^multipart\/byteranges; boundary=/);
  t.strictSame(String(several.body).match(/bytes \d+-\d+/g), ['bytes 100-109', 'bytes 0-3']);
  t.has(await get(listOf(LIST), { method: 'HEAD' }), {
    status: 200,
    headers: { etag: headers.etag, 'content-length': `${body.length}` },
  });
});

t.test("a client's Range never slices the list", needs('nginx'), async (t) => {
  const { get } = await start(t);
  const { body } = await get(listOf(LIST));
  const slicing = (request, response) => {
    const [, from] = /^bytes=(\d+)-$/.exec(request.headers.range) ?? [];
    if (from === undefined) return listOf(LIST)(request, response);
    if (from >= LIST.length) return response.writeHead(416).end();
    const range = `bytes ${from}-${LIST.length - 1}/${LIST.length}`;
    response.writeHead(206, { ...MOD_ZIP, 'Content-Range': range }).end(LIST.slice(from));
  };
  for (const from of [0, LIST.indexOf('\n') + 1, 200]) {
    const headers = { range: `bytes=${from}-` };
    t.strictSame((await get(slicing, { headers })).body, body.subarray(from));
    t.strictSame((await get(slicing, { headers, method: 'POST' })).body, body);
  }
  const end = LIST.indexOf('\n');
  const slice = listOf(LIST.slice(0, end + 1), {
    'Content-Range': `bytes 0-${end}/${LIST.length}`,
  });
  t.equal((await get(slice)).status, 502, 'nor does a slice that is sent with 200 pass');
});

t.test("the application's validators resume, until a file changes", needs('nginx'), async (t) => {
  const { get, disk } = await start(t);
  const cases = [
    { etag: '"v1"' },
    { etag: 'unquoted' },
    { etag: 'W/"v1"' },
    { 'last-modified': DATE },
  ];
  const resume = (own, validator = Object.values(own)[0]) =>
    get(listOf(LIST, own), { headers: { range: 'bytes=40-', 'if-range': validator } });
  const { body, headers: plain } = await get(listOf(LIST));
  for (const own of cases) {
    const { headers } = await get(listOf(LIST, own));
    t.has(headers, own.etag?.startsWith('W/') ? { etag: plain.etag } : own);
    t.has(await resume(own), { status: 206, body: body.subarray(40) });
    t.equal((await resume(own, '"v0"')).status, 200);
  }

  writeFileSync(join(disk, 'a.txt'), 'ALPHA');
  for (const own of [...cases, {}]) {
    const { status, headers, body } = await resume(own, Object.values(own)[0] ?? plain.etag);
    t.strictSame([status, (await textsOf(body))['a.txt']], [200, 'ALPHA']);
    t.notOk([own.etag, plain.etag].includes(headers.etag), 'it has another ETag');
    t.equal((await resume(own, headers.etag)).status, 206, 'which resumes');
  }
});

t.test('a validator that the gateway has never sent does not resume', needs('nginx'), async (t) => {
  const { get } = await start(t);
  const headers = { range: 'bytes=40-', 'if-range': '"v1"' };
  const resume = () => get(listOf(LIST, { etag: '"v1"' }), { headers });
  t.has(await resume(), { status: 200, headers: { etag: '"v1"' } });
  t.equal((await resume()).status, 206);
});

t.test("the application's 304 stands only while the files do", needs('nginx'), async (t) => {
  const { get, disk } = await start(t);
  const own = { etag: '"v1"', 'last-modified': DATE };
  const conditions = [{ 'if-none-match': `"v0", ${own.etag}` }, { 'if-modified-since': DATE }];
  // Express keeps the marker on its 304, and Django does not.
  const judging = (marker, whole) => (request, response) =>
    request.headers['if-none-match'] || request.headers['if-modified-since']
      ? response.writeHead(304, { ...marker, ...own }).end()
      : whole(request, response);
  const askAll = (whole) =>
    [MOD_ZIP, {}].flatMap((marker) =>
      conditions.map((headers) => () => get(judging(marker, whole), { headers })),
    );
  await get(listOf(LIST, own));
  for (const ask of askAll(listOf(LIST, own))) t.has(await ask(), { status: 304, headers: own });

  writeFileSync(join(disk, 'a.txt'), 'ALPHA');
  for (const ask of askAll(listOf(LIST, own))) {
    const { status, body } = await ask();
    t.strictSame([status, (await textsOf(body))['a.txt']], [200, 'ALPHA']);
  }
  const page = (_, response) => response.end('a page');
  for (const ask of askAll(page)) t.equal((await ask()).status, 304, 'as it does for a page');
});

t.test('If-Match and If-Unmodified-Since guard a resume too', needs('nginx'), async (t) => {
  const { get, disk } = await start(t);
  const own = { etag: '1', 'last-modified': DATE };
  const judging = (request, response) =>
    [undefined, own.etag].includes(request.headers['if-match'])
      ? listOf(LIST, own)(request, response)
      : response.writeHead(412).end();
  const statusOf = async (condition) =>
    (await get(judging, { headers: { range: 'bytes=40-', ...condition } })).status;
  const { etag } = (await get(listOf(LIST))).headers;
  await get(judging);
  const conditions = [{ 'if-match': '1' }, { 'if-match': etag }, { 'if-unmodified-since': DATE }];
  for (const condition of conditions) t.equal(await statusOf(condition), 206);
  t.equal(await statusOf({ 'if-match': '"10"' }), 412);

  writeFileSync(join(disk, 'a.txt'), 'ALPHA');
  t.strictSame(await Promise.all(conditions.map(statusOf)), [412, 412, 200]);
});

t.test(
  'the application decides on each resume whether the client may',
  needs('nginx'),
  async (t) => {
    const { get } = await start(t);
    const { etag } = (await get(listOf(LIST))).headers;
    const signedOut = (_, response) => response.writeHead(401).end('Sign in');
    const reply = await get(signedOut, { headers: { range: 'bytes=40-', 'if-range': etag } });
    t.has(reply, { status: 401, body: Buffer.from('Sign in') });
  },
);

t.test('a download that broke off on one replica finishes on another', async (t) => {
  const random = seeded('replicas');
  const names = Array.from({ length: 12 }, (_, index) => `${index}.jpg`);
  const size = 2 << 20;
  const origin = await startOrigin(
    t,
    Object.fromEntries(names.map((name) => [name, random.bytes(size)])),
  );
  const application = await startApplication(t);
  application.routes['*'] = (request, response) => {
    const query = `X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Signature=${application.requests.length}`;
    const lines = names.map((name) => `- ${size} /s3/${name}?${query} photos/${name}`);
    listOf(['0 0 @directory photos/', ...lines].join('\n'))(request, response);
  };
  const settings = { locations: `/s3/=${origin.url}`, dataDir: tempFolder(t) };
  const [first, second] = [
    await startGateway(t, application, settings),
    await startGateway(t, application, settings),
  ];
  const stranger = await startGateway(t, application, { locations: settings.locations });

  const broken = await begin(first.url, {});
  const chunks = [];
  let length = 0;
  for await (const chunk of broken) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > 9 * size) break;
  }
  await first.api.downloads();
  await first.api.notesSaved();
  const headers = { range: `bytes=${length}-`, 'if-range': broken.headers.etag };
  origin.bytesSent = 0;
  const rest = await send(second.url, { headers });
  t.equal(rest.status, 206);
  t.ok(origin.bytesSent < 6 * size, `the earlier files are not read again (${origin.bytesSent})`);

  t.strictSame(
    (await send(stranger.url, { headers })).body.equals(rest.body),
    true,
    'also without a shared store',
  );
  const whole = await send(stranger.url, {});
  t.equal(sha256(Buffer.concat([...chunks, rest.body])), sha256(whole.body));
});
