import { readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startDaemon } from '#support/daemon.js';
import { tempFolder } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { startS3 } from '#support/s3.js';
import { bytesOf } from '#support/server.js';
import { textsOf } from '#support/stage.js';
import { freePort } from '#support/waiting.js';

const PROJECT = join(import.meta.dirname, '../..');
const GUIDE = readFileSync(join(PROJECT, 'docs/guides/node-application.md'), 'utf8');
/** Each block of JavaScript names its file in its first line. */
const FILES = Object.fromEntries(
  [...GUIDE.matchAll(/^```js\n\/\/ (\S+)\n(.*?)^```$/gms)].map(([, name, code]) => [name, code]),
);

function makeProject(t) {
  const cwd = tempFolder(t, {
    ...FILES,
    'package.json': '{ "type": "module" }',
    'files/invoices/1042.pdf': 'invoice',
    'node_modules/': null,
  });
  symlinkSync(PROJECT, join(cwd, 'node_modules/zipspout'));
  for (const name of ['express', 'fastify', 'hono', '@hono']) {
    symlinkSync(join(PROJECT, 'node_modules', name), join(cwd, 'node_modules', name));
  }
  return cwd;
}

for (const script of ['express.js', 'fastify.js', 'hono.js']) {
  t.test(`the guide's ${script}`, needs('minio'), async (t) => {
    const s3 = await startS3(t, { 'shop-files': { 'orders/1042/a.jpg': 'a', 'orders/7/b': 'b' } });
    const cwd = makeProject(t);
    const env = { ...s3.env, PORT: await freePort() };
    const get = (id, init) => fetch(`http://127.0.0.1:${env.PORT}/orders/${id}/download`, init);
    const isReady = () => get(0).then(Boolean, () => false);
    const start = async () => {
      const app = await startDaemon(process.execPath, [script], isReady, { env, cwd });
      t.teardown(() => app.stop());
      return app;
    };

    const app = await start();
    const first = await get(1042, { headers: { range: 'bytes=0-99' } });
    const beginning = await bytesOf(first);
    await app.stop();
    await start();
    const headers = { range: 'bytes=100-', 'if-range': first.headers.get('etag') };
    const rest = await get(1042, { headers });
    t.equal(rest.status, 206, 'a download resumes after a restart');
    const whole = Buffer.concat([beginning, await bytesOf(rest)]);
    t.strictSame(await textsOf(whole), {
      'photos/a.jpg': 'a',
      'invoice.pdf': 'invoice',
      'README.txt': 'Thank you for your order.',
    });
    const head = await get(1042, { method: 'HEAD' });
    t.equal(head.headers.get('content-length'), `${whole.length}`);

    t.equal(await (await get(7)).text(), 'There is no such order.');
    rmSync(join(cwd, 'files/invoices/1042.pdf'));
    const failed = await get(1042);
    t.strictSame(
      [failed.status, await failed.text()],
      [404, 'Some files of this order are missing.'],
    );
  });
}
