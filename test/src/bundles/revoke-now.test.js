import t from 'tap';
import { createClient } from '#src/client/index.js';
import { tempFolder } from '#support/folders.js';
import { startServer } from '#support/server.js';
import { stallAfter } from './client.js';
import { onBothStores } from './replicas.js';

// More than a socket's buffers take, so that a client that stops reading keeps its download open.
const film = Buffer.alloc(24 << 20);
const root = tempFolder(t, { 'a.mp4': film, 'b.mp4': film });
const revoke = async ({ url }, query = '') =>
  (await fetch(url + query, { method: 'DELETE' })).status;

onBothStores(
  t,
  'now=true ends running downloads',
  () => ({ root }),
  async (t, replicas) => {
    const { first, second, onSecond } = replicas;
    const [whole, gentle, regretted] = await Promise.all(
      [1, 2, 3].map(() => first.bundle(['a.mp4'])),
    );
    const split = await first.bundle({ partSize: '30MiB', entries: ['a.mp4', 'b.mp4'] });
    const urls = [whole.url, ...[whole, regretted, ...split.parts].map(onSecond)];
    const ended = await Promise.all(urls.map((url) => stallAfter(url, 1)));
    const spared = await stallAfter(onSecond(gentle), 1);

    t.equal(await revoke(gentle, '?now=false'), 204);
    t.equal(await revoke(regretted), 204);
    t.equal(await revoke(regretted, '?now=true'), 404, 'it is gone, but its downloads end too');
    t.equal(await revoke(whole, '?now=true'), 204);
    await createClient({ url: first.url }).revokeBundle(split, { now: true });

    const lines = [...(await first.downloads(1)), ...(await second.downloads(4))];
    for (const line of lines) t.has(line, { outcome: 'failed', code: 'bundle_not_found' });
    for (const { finish } of ended) t.equal(await finish(), false);
    t.equal(await spared.finish(), true, 'a plain DELETE lets a download finish');
  },
);

t.test('a value of "now" that is unclear revokes nothing', async (t) => {
  const link = await (await startServer(t, { root })).bundle(['a.mp4']);
  const problem = await (await fetch(`${link.url}?now=soon`, { method: 'DELETE' })).json();
  t.match(problem, { status: 400, detail: /"now" must be true or false/ });
  t.equal((await fetch(link.url, { method: 'HEAD' })).status, 200);
});
