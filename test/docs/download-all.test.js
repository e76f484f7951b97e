import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startGuideApplication } from '#support/guide-application.js';
import { needs, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startS3 } from '#support/s3.js';
import { bytesOf, spawnServer, startServer } from '#support/server.js';
import { textsOf } from '#support/stage.js';
import { freePort } from '#support/waiting.js';

t.test(
  "the guide's application gives an order from S3, and a link that works once",
  needs('minio'),
  async (t) => {
    const s3 = await startS3(t, {
      'shop-files': { 'orders/1042/a.txt': 'a', 'orders/7/b.txt': 'b' },
    });
    Object.assign(process.env, s3.env);
    const port = await freePort();
    const app = `http://127.0.0.1:${port}`;
    const server = await startServer(t, { s3Buckets: 'shop-files', apiKeys: 'key' });
    await startGuideApplication(t, 'download-all.md', {
      PORT: `${port}`,
      ZIPSPOUT_URL: server.url,
      ZIPSPOUT_API_KEY: 'key',
    });
    const order = { 'a.txt': 'a', 'README.txt': 'Thank you for your order.' };
    t.strictSame(await textsOf(await bytesOf(await fetch(`${app}/orders/1042/download`))), order);

    const { url } = await (
      await fetch(`${app}/orders/1042/one-time-link`, { method: 'POST' })
    ).json();
    const range = async (bytes) =>
      bytesOf(await fetch(url, { headers: { range: `bytes=${bytes}` } }));
    const archive = Buffer.concat([await range('0-99'), await range('100-')]);
    t.strictSame(await textsOf(archive), { 'a.txt': 'a' });
    t.equal((await fetch(url)).status, 410);
  },
);

t.test(
  'a link to a folder breaks off, is resumed, and opens',
  needs('minio', 'curl', 'unzip'),
  async (t) => {
    const random = seeded('order');
    const order = { 'film.mp4': random.bytes(24 << 20), 'notes/list.csv': random.text(300_000) };
    const objects = Object.entries(order).map(([name, content]) => [
      `orders/1042/${name}`,
      content,
    ]);
    const s3 = await startS3(t, { 'shop-files': Object.fromEntries(objects) });
    const env = { ...s3.env, ZIPSPOUT_S3_BUCKETS: 'shop-files', ZIPSPOUT_API_KEYS: 'key' };
    const server = await spawnServer(t, env);
    const port = await freePort();
    await startGuideApplication(t, 'download-all.md', {
      PORT: `${port}`,
      ZIPSPOUT_URL: server.url,
      ZIPSPOUT_API_KEY: 'key',
    });
    const route = `http://127.0.0.1:${port}/orders/1042/download`;
    const url = (await fetch(route, { redirect: 'manual' })).headers.get('location');

    const response = await fetch(url);
    let start = Buffer.alloc(0);
    for await (const chunk of response.body) {
      start = Buffer.concat([start, chunk]);
      if (start.length > 1 << 20) break;
    }
    t.ok(start.length < Number(response.headers.get('content-length')), 'it broke off');
    const cwd = tempFolder(t, { 'order.zip': start });
    const resume = ['--fail', '-C', '-', '-o', 'order.zip', '-w', '%{http_code}', url];
    t.equal((await runOk('curl', resume, { cwd })).stdout, '206');
    await runOk('unzip', ['-q', 'order.zip'], { cwd });
    for (const [name, content] of Object.entries(order)) {
      t.ok(readFileSync(join(cwd, name)).equals(Buffer.from(content)), name);
    }
  },
);
