import { once } from 'node:events';
import { createServer } from 'node:http';
import t from 'tap';
import { MANIFEST, rawClient, rawRequest } from '#support/scripted.js';
import { startServer } from '#support/server.js';

async function startOrigin(t) {
  const origin = createServer((request, response) => {
    if (request.url.startsWith('/cut')) request.socket.destroy();
    else response.writeHead(request.url.startsWith('/good') ? 200 : 403).end('content');
  });
  t.teardown(() => origin.close().closeAllConnections());
  await once(origin.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${origin.address().port}`;
}

t.test('no key, password, link or signed URL reaches the log or a problem', async (t) => {
  const origin = await startOrigin(t);
  const unlisted = await startOrigin(t);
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
  for (const path of [`${link}/more`, `${link}%`, `/v2/${id}`, '/v1/folders/a?password=SECRET']) {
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
