// The archiver under the runtimes that imitate Node.
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { makeCertificate } from '#support/certificate.js';
import { tempFolder } from '#support/folders.js';
import { checkHost, NODE_SERVER, PLAN_MODULE, queryOf, startHost } from '#support/hosts.js';
import { needs } from '#support/programs.js';
import { startS3 } from '#support/s3.js';
import { bytesOf } from '#support/server.js';
import { textsOf } from '#support/stage.js';

const COMMANDS = {
  bun: ['bun', '--no-install'],
  deno: ['deno', 'run', '--allow-all', '--cached-only', '--node-modules-dir=manual'],
};
const NO_CALLS_HOME = { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };

const cwd = tempFolder(t, {
  'package.json': '{ "type": "module" }',
  'plan.js': PLAN_MODULE,
  'node-server.js': NODE_SERVER,
  'own-server.js': `
    import { plan } from './plan.js';

    const address = { hostname: '127.0.0.1', port: Number(process.env.PORT) };
    const fetch = (request) =>
      plan(request.url)
        .then((archive) => archive.toResponse(request))
        .catch((error) => new Response(error.message, { status: 500 }));
    if (globalThis.Bun) Bun.serve({ ...address, fetch });
    else Deno.serve(address, fetch);`,
});
mkdirSync(join(cwd, 'node_modules'));
symlinkSync(join(import.meta.dirname, '../../..'), join(cwd, 'node_modules/zipspout'));

const start = (t, runtime, file, { env, tls } = {}) =>
  startHost(t, [...COMMANDS[runtime], file], { cwd, env: { ...NO_CALLS_HOME, ...env }, tls });

for (const runtime of Object.keys(COMMANDS)) {
  t.test(`${runtime}: send`, needs(runtime, 'curl', 'python3'), async (t) => {
    await checkHost(t, await start(t, runtime, 'node-server.js'));
  });

  t.test(`${runtime}: HTTPS and S3`, needs(runtime, 'openssl', 'minio'), async (t) => {
    const [tls, s3] = [await makeCertificate(t), await startS3(t, { media: { 'b/c.txt': 'c' } })];
    const trust = { NODE_EXTRA_CA_CERTS: tls.certFile, DENO_CERT: tls.certFile };
    const env = { ...s3.env, ...trust, BUCKET: 'media' };
    const { url, origin } = await start(t, runtime, 'node-server.js', { env, tls });
    const text = 'many records '.repeat(200_000);
    const entries = [origin.put('a.txt', text), { name: '', url: 's3://media/b/' }];
    const response = await fetch(url + queryOf({ entries }));
    if (!response.ok) throw new Error(await response.text());
    const texts = await textsOf(await bytesOf(response));
    t.ok(texts['a.txt'] === text);
    t.equal(texts['c.txt'], 'c');
  });

  t.test(`${runtime}: the guards on sources hold`, needs(runtime, 'openssl'), async (t) => {
    const refusal = async ({ url }, source) =>
      (await fetch(url + queryOf({ entries: [source] }))).text();

    const open = await start(t, runtime, 'node-server.js', { env: { ALLOW: '*' } });
    const byName = open.origin.put('a', 'a').replace('127.0.0.1', 'localhost');
    t.match(await refusal(open, byName), /private|public/);
    t.equal(open.origin.connections, 0);

    const wary = await start(t, runtime, 'node-server.js', { tls: await makeCertificate(t) });
    t.match(await refusal(wary, wary.origin.put('a', 'a')), /certificate/i);

    const plain = await start(t, runtime, 'node-server.js');
    const respond = (_request, { socket }) =>
      socket.write('HTTP/1.0 200 OK\r\n\r\nhalf', () =>
        setTimeout(() => socket.resetAndDestroy(), 100),
      );
    t.match(
      await refusal(plain, plain.origin.put('cut', '', { respond })),
      /^entries\[0\].url fails/,
    );
  });
}

t.test('deno: toResponse', needs('deno', 'curl', 'python3'), async (t) => {
  await checkHost(t, await start(t, 'deno', 'own-server.js'));
});

t.test(
  'bun: toResponse is refused, since a late fault would look like success',
  needs('bun'),
  async (t) => {
    const { url } = await start(t, 'bun', 'own-server.js');
    const response = await fetch(`${url}?manifest=late`);
    t.equal(response.status, 500);
    t.match(await response.text(), /Bun.*send/);
  },
);
