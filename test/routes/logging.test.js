import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { needs } from '#support/programs.js';
import { startRedis } from '#support/redis.js';
import { s3Env } from '#support/s3.js';
import { MANIFEST, rawClient, rawRequest } from '#support/scripted.js';
import { bytesOf, spawnServer, startServer } from '#support/server.js';

const FAULTS = { cut: { reset: true }, forbidden: { status: 403 } };
const startFaulty = (t) =>
  startOrigin(t, { good: 'content' }, { fault: ({ path }) => FAULTS[path] });

t.test('no key, password, link or signed URL reaches the log or a problem', async (t) => {
  const { url: origin } = await startFaulty(t);
  const { url: unlisted } = await startOrigin(t);
  const server = await startServer(t, {
    apiKeys: 'SECRET-key',
    allowUrls: origin,
    logLevel: 'trace',
  });
  const problems = [];
  const note = async (request) => {
    const response = await request;
    const text = await response.text();
    if (!response.ok) problems.push(text);
    return response.status;
  };
  const manifestOf = (url) => ({
    password: 'SECRET-password',
    entries: [{ url: `${url}?signature=SECRET`, headers: { authorization: 'SECRET-header' } }],
  });

  const urls = [
    `${origin}/forbidden`,
    `${origin}/cut`,
    `${unlisted.replace('//', '//me:SECRET@')}/a`,
    `${origin.replace('http', 'ftp')}/a`,
  ];
  for (const route of ['/v1/archives', '/v1/bundles']) {
    const send = (manifest, init) => note(server.post(route, manifest, init));
    t.ok((await send(manifestOf(`${origin}/good`))) < 300);
    await Promise.all(urls.map((url) => send(manifestOf(url))));
    await send(MANIFEST, { headers: { authorization: 'Bearer SECRET-wrong' } });
    await send(undefined, { body: '{"password": SECRET}' });
  }

  const { id } = await server.bundle(manifestOf(`${origin}/good`));
  const link = `/v1/bundles/${id}`;
  t.equal(await note(server.request(link)), 200);
  for (const ending of ['/more', '%']) t.equal(await note(server.request(link + ending)), 200);
  for (const path of [
    `${link}/still/more`,
    `${link}/entries/9%`,
    `/v2/${id}`,
    '/v1/folders/a?password=SECRET',
  ]) {
    await note(server.request(path));
  }
  await note(server.request(link, { method: 'PUT' }));
  await rawClient(t, server.url, rawRequest(`GET ${link} HTTP/1.1`, 'SECRET header')).ended;
  t.equal(await note(server.request(link, { method: 'DELETE' })), 204);
  await note(server.request(link));

  t.equal(problems.length, 18);
  t.ok(server.logs.filter((line) => line.reqId).length > problems.length);
  for (const secret of ['SECRET', id]) t.notMatch(JSON.stringify([server.logs, problems]), secret);
});

t.test(
  'nor any output of a process whose sources and store fail',
  needs('redis-server'),
  async (t) => {
    const origin = await startFaulty(t);
    const redis = await startRedis(t, { password: 'SECRET-redis' });
    const server = await spawnServer(t, {
      ...s3Env(origin.url),
      AWS_ACCESS_KEY_ID: 'SECRET-id',
      AWS_SECRET_ACCESS_KEY: 'SECRET-aws',
      ZIPSPOUT_S3_BUCKETS: 'media',
      ZIPSPOUT_ALLOW_URLS: origin.url,
      ZIPSPOUT_REDIS_URL: redis.url,
      ZIPSPOUT_API_KEYS: 'SECRET-key',
      ZIPSPOUT_LOG_LEVEL: 'trace',
    });
    const signed = (url) => `${url.replace('//', '//me:SECRET@')}?signature=SECRET`;
    const entries = [signed(`${origin.url}/forbidden`), 's3://media/absent'];
    const skipped = await server.archive({ format: 'tar', onMissing: 'skip', entries });
    t.match(String(skipped), /forbidden: it could not be fetched\nabsent: it does not exist/);
    const refused = await (await server.post('/v1/bundles', { entries })).text();
    t.match(refused, /forbidden.*403.*absent.*404/s);
    t.notMatch(refused, 'SECRET');

    const large = signed(origin.put('large', Buffer.alloc(8 << 20)));
    const manifest = { compression: 'store', bufferPerEntry: false, entries: [large] };
    const { id, url } = await server.bundle(manifest);
    origin.fault = ({ headers }) =>
      /=[1-9]/.test(headers.range) ? { status: 403 } : { cutAfter: 6 << 20 };
    const response = await fetch(url);
    t.equal(response.status, 200);
    await t.rejects(bytesOf(response), { message: 'terminated' });

    await redis.stop();
    for (const path of [`/v1/bundles/${id}`, '/readyz'])
      t.equal((await server.request(path)).status, 503);
    await server.stop();
    const output = JSON.stringify(server.logs) + server.stderr() + skipped;
    t.match(output, /origin_failed.*store_unavailable/);
    for (const secret of ['SECRET', id]) t.notMatch(output, secret);
  },
);

t.test("nor does one that somebody else's error carries", async (t) => {
  const server = await startServer(t);
  const cause = new Error('GET https://me:SECRET@a.example/file?signature=SECRET failed');
  const error = Object.assign(new Error('no /v1/bundles/SECRET', { cause }), { args: ['SECRET'] });
  server.service.planArchive = () => Promise.reject(error);
  await server.post('/v1/archives', MANIFEST);
  const [line] = await server.downloads();
  t.equal(line.err.cause.message, 'GET https://…@a.example/file?… failed');
  t.notMatch(JSON.stringify(line), 'SECRET');
});

t.test('nor a secret that was typed in the wrong field', async (t) => {
  const server = await startServer(t, { root: tempFolder(t, { a: 'a' }), logLevel: 'trace' });
  const manifestsWith = (text) => [
    ...['path', 'url', 'size', 'crc32', 'mtime', 'mode', 'base64', 'codePage'].map((field) => [
      { [field]: text },
    ]),
    [{ name: `../${text}`, text: 'a' }],
    [{ path: 'a', [text]: 1 }],
    [{ url: 'https://a.example/a', headers: { [text]: '\n' } }],
    [{ path: text, merge: true }],
    [{ path: text.repeat(40) }],
    {
      onDuplicate: 'fail',
      entries: [
        { name: text, text: 'a' },
        { name: text, text: 'b' },
      ],
    },
    ...['format', 'timeZone', 'level', text].map((field) => ({ [field]: text, entries: ['a'] })),
  ];
  const secrets = ['SECRET', 'a"b SECRET', 'https://me:SECRET@a.example/SECRET/a?sig=SECRET'];
  let refused = 0;
  for (const secret of secrets) {
    const spelled = encodeURIComponent(secret);
    const responses = [
      await server.request(`/v1/folders/${spelled}`),
      await server.request(`/v1/folders/?${spelled}=1`),
    ];
    for (const manifest of manifestsWith(secret)) {
      for (const route of ['/v1/archives', '/v1/bundles'])
        responses.push(await server.post(route, manifest));
    }
    refused += responses.filter(({ ok }) => !ok).length;
  }
  t.equal(refused, 114);
  t.equal(server.logs.filter(({ code }) => code).length, refused);
  t.strictSame(
    server.logs.filter((line) => /secret/i.test(JSON.stringify(line))),
    [],
  );
});

t.test('a manifest whose file is missing is logged with its reference', async (t) => {
  const server = await startServer(t, { root: tempFolder(t) });
  await server.post('/v1/archives', { reference: 'a', entries: ['absent'] });
  await server.post('/v1/bundles', { reference: 'b', entries: ['absent'] });
  await server.request('/v1/folders/absent?reference=c');
  const refusals = server.logs.filter(({ code }) => code === 'source_not_found');
  t.strictSame(
    refusals.map(({ reference }) => reference),
    ['a', 'b', 'c'],
  );
});

t.test("a request's traceparent is in its lines, and goes on to origins", async (t) => {
  const origin = await startOrigin(t, { a: 'a' });
  const server = await startServer(t, { allowUrls: origin.url });
  const ids = '0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
  const cases = [
    [`00-${ids}`, `00-${ids}`],
    [`01-${ids}-more`, `00-${ids}`],
    [`00-${ids}-more`, undefined],
    [`ff-${ids}`, undefined],
    [`00-${'0'.repeat(32)}-b7ad6b7169203331-01`, undefined],
    ['anything', undefined],
  ];
  for (const [index, [traceparent, expected]] of cases.entries()) {
    await bytesOf(
      await server.post('/v1/archives', [`${origin.url}/a`], { headers: { traceparent } }),
    );
    t.equal((await server.downloads(index + 1)).at(-1).traceparent, expected, traceparent);
    t.equal(origin.requests.at(-1).headers.traceparent, expected);
  }
});

t.test('a download without a length over HTTP/1.0 gets one warning', async (t) => {
  const server = await startServer(t, { root: tempFolder(t, { 'a.txt': 'a'.repeat(999) }) });
  const warningsAfter = async (query, version) => {
    const text = rawRequest(`GET /v1/folders/?${query} HTTP/${version}`, 'Connection: close');
    await rawClient(t, server.url, text).ended;
    await server.request('/healthz');
    return server.logs.filter(({ level }) => level === 40).map(({ msg }) => msg);
  };
  t.strictSame(await warningsAfter('format=tar', '1.0'), []);
  t.strictSame(await warningsAfter('format=tar.gz', '1.1'), []);
  t.match(await warningsAfter('format=tar.gz', '1.0'), [/proxy_http_version 1\.1/]);
  t.equal((await warningsAfter('format=tar.gz', '1.0')).length, 1);
});
