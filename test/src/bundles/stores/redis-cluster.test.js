import t from 'tap';
import { needs } from '#support/programs.js';
import { startCluster } from '#support/redis.js';
import { contents, inSeconds, newKey, open, record, recovery, testContract } from './contract.js';

t.test('a Redis Cluster', needs('redis-server'), async (t) => {
  const { url, primaries } = await startCluster(t, { password: 'p@ss/word' });
  await t.test('the contract', (t) => testContract(t, () => ({ redisUrl: url })));

  const stores = primaries.map((node) => open(t, { redisUrl: node.url }).store);
  const [store] = stores;
  const keys = Array.from({ length: 30 }, newKey);
  const readAll = (store) => Promise.all(keys.map((key) => contents(store, key)));
  const expected = keys.map(() => ({ record, notes: [] }));

  await t.test('the URL of any node reaches every bundle', async (t) => {
    await Promise.all(keys.map((key) => store.put(key, record, inSeconds(600))));
    for (const each of stores) t.same(await readAll(each), expected);
  });

  await t.test('calls just after dropped connections succeed', async (t) => {
    for (const node of primaries) {
      await node.command('client', 'kill', 'type', 'normal');
      await Promise.all(keys.map((key) => store.put(key, record, inSeconds(600))));
    }
    await Promise.all(primaries.map((node) => node.command('client', 'kill', 'type', 'normal')));
    t.same(await readAll(store), expected);
  });

  await t.test('it is ready only while every primary takes a record', async (t) => {
    for (const node of primaries) {
      await node.command('config', 'set', 'maxmemory', '1');
      await t.rejects(store.check(), { code: 'store_unavailable', cause: { message: /OOM/ } });
      await node.command('config', 'set', 'maxmemory', '0');
    }
    await t.resolves(store.check());
  });

  await t.test('it comes back after all of its nodes were down', async (t) => {
    await Promise.all(primaries.map((node) => node.stop()));
    await t.rejects(store.check(), { code: 'store_unavailable' });
    await Promise.all(primaries.map((node) => node.restart()));
    await recovery(store);
    t.same(await readAll(store), expected);
  });
});

const ANNOUNCE_NOTHING = ['cluster-preferred-endpoint-type unknown-endpoint'];

for (const [name, options] of Object.entries({
  'of one node': { shards: 1, announce: [] },
  'with unknown endpoints': { shards: 2, announce: ANNOUNCE_NOTHING },
})) {
  t.test(`a Cluster ${name} is reached at the URL's host`, needs('redis-server'), async (t) => {
    const { url } = await startCluster(t, options);
    const { store } = open(t, { redisUrl: url });
    await store.check();
    for (const key of Array.from({ length: 10 }, newKey)) {
      await store.put(key, record, inSeconds(600));
      t.same(await contents(store, key), { record, notes: [] });
    }
  });
}

// An empty host would be taken for localhost, so the URL needs another loopback address.
const onLinux = process.platform === 'linux' ? needs('redis-server') : { skip: 'needs 127.0.0.2' };

t.test("a redirection that names no host leads to the URL's", onLinux, async (t) => {
  const announce = [...ANNOUNCE_NOTHING, 'bind 127.0.0.1 127.0.0.2'];
  const { url, primaries } = await startCluster(t, { shards: 2, announce });
  const { store } = open(t, { redisUrl: url.replace('127.0.0.1', '127.0.0.2') });
  const key = newKey();
  await store.put(key, record, inSeconds(600));
  const list = `zipspout:bundle:${key}`;
  const slot = await primaries[0].command('cluster', 'keyslot', list);
  const [from, to] = slot < 8192 ? primaries : primaries.toReversed();
  await to.command('cluster', 'setslot', slot, 'importing', await from.command('cluster', 'myid'));
  await from.command('cluster', 'setslot', slot, 'migrating', await to.command('cluster', 'myid'));
  t.equal(await from.command('migrate', '127.0.0.1', to.port, list, 0, 5000), 'OK');
  t.same(await contents(store, key), { record, notes: [] });
  t.match(await to.command('client', 'list'), /laddr=127\.0\.0\.2:.* cmd=lrange/);
});

t.test('a Cluster uses database 0, and says so', needs('redis-server'), async (t) => {
  const { url } = await startCluster(t, { shards: 1 });
  const { store, warnings } = open(t, { redisUrl: `${url}/2` });
  const key = newKey();
  await store.put(key, record, inSeconds(600));
  t.same(await contents(open(t, { redisUrl: url }).store, key), { record, notes: [] });
  t.match(warnings, [[/database 0/, { message: /database 2/ }]]);
});
