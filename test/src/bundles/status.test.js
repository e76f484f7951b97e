import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startRedis } from '#support/redis.js';
import { startServer } from '#support/server.js';
import { startStage } from '#support/stage.js';
import { until } from '#support/waiting.js';
import { bytesAt, download } from './client.js';

const tree = { 'a.jpg': seeded('status').bytes(5000) };
const statusOf = async (server, { id }) =>
  (await server.request(`/v1/bundles/${id}/status`)).json();

async function checkReplicas(t, store) {
  const settings = { root: tempFolder(t, tree), apiKeys: 'key', ...store };
  const [first, second] = [await startServer(t, settings), await startServer(t, settings)];
  const link = await first.bundle({ reference: 'order 1042', entries: ['a.jpg'] });
  const other = `${second.url}/v1/bundles/${link.id}`;
  const fresh = await statusOf(second, link);
  t.strictSame(fresh, {
    reference: 'order 1042',
    filename: 'archive.zip',
    entries: 1,
    size: link.size,
    createdAt: new Date(Date.parse(link.expiresAt) - 86_400_000).toISOString(),
    expiresAt: link.expiresAt,
    downloads: { started: 0, completed: 0, failed: 0 },
    bytesSent: 0,
    lastError: null,
  });

  // None of these is a download.
  const { headers } = await fetch(link.url, { method: 'HEAD' });
  t.equal((await fetch(other, { headers: { 'if-none-match': headers.get('etag') } })).status, 304);
  t.equal((await download(other, { start: link.size })).status, 416);

  await bytesAt(link.url, { start: 0, end: 100 });
  await bytesAt(other, { start: 100 });
  await Promise.all(Array.from({ length: 20 }, (_, n) => bytesAt(n % 2 ? link.url : other)));
  writeFileSync(join(settings.root, 'a.jpg'), 'changed');
  const { problem } = await download(other);
  await second.downloads(12);
  // A replica that stops saves what it has counted.
  await second.app.stop();
  await first.downloads(11);

  const { downloads, lastError } = await statusOf(first, link);
  t.strictSame(downloads, { started: 22, completed: 21, failed: 1 });
  t.match(lastError, { code: 'source_changed', detail: 'a.jpg', requestId: problem.requestId });
  const lines = [...first.logs, ...second.logs].filter(({ msg }) => /^download$|created/.test(msg));
  t.strictSame([...new Set(lines.map(({ reference }) => reference))], ['order 1042']);
}

t.test('downloads are counted across processes that share a folder', (t) =>
  checkReplicas(t, { dataDir: tempFolder(t) }),
);

t.test('and across replicas that share Redis', needs('redis-server'), async (t) =>
  checkReplicas(t, { redisUrl: (await startRedis(t)).url }),
);

t.test(
  'counts reach the store by themselves, and a client that leaves is no failure',
  async (t) => {
    const dataDir = tempFolder(t);
    const stage = await startStage(t, { dataDir });
    const link = await stage.bundle({
      entries: [stage.origin.put('a.jpg', Buffer.alloc(32 << 20))],
    });
    await (await fetch(link.url)).body.cancel();
    await stage.downloads(1);
    const observer = await startServer(t, { dataDir });
    const status = await until('the count is seen', async () => {
      const seen = await statusOf(observer, link);
      return seen.downloads.started > 0 && seen;
    });
    t.match(status, { downloads: { started: 1, completed: 0, failed: 0 }, lastError: null });
  },
);

t.test('the status needs a key, and ends with the link', async (t) => {
  const server = await startServer(t, { root: tempFolder(t, tree), apiKeys: 'key' });
  const link = await server.bundle(['a.jpg']);
  t.equal((await fetch(`${link.url}/status`)).status, 401);
  await server.request(`/v1/bundles/${link.id}`, { method: 'DELETE' });
  for (const id of [link.id, 'nonsense']) {
    t.match(await statusOf(server, { id }), { status: 404, code: 'bundle_not_found' });
  }
});
