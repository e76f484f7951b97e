// What managed Redis services do differently from a Redis of one's own.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';
import t from 'tap';
import { parseRedisUrl } from '#src/settings/redis-url.js';
import { loadSettings } from '#src/settings/settings.js';
import { makeCertificate } from '#support/certificate.js';
import { needs } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startCluster, startRedis, startSentinel } from '#support/redis.js';
import { freePort, until } from '#support/waiting.js';
import { contents, inAnotherProcess, inSeconds, newKey, open, record } from './contract.js';

const withRedis = needs('redis-server');
const unavailable = (message) => ({ code: 'store_unavailable', cause: { message } });

async function setUp(t, config, path = '') {
  const redis = await startRedis(t, { config });
  return { redis, key: newKey(), ...open(t, { redisUrl: redis.url + path }) };
}

t.test('a Redis that may evict gets one warning', withRedis, async (t) => {
  const evicting = ['maxmemory 100mb', 'maxmemory-policy volatile-lru'];
  for (const withheld of ['CONFIG', 'INFO']) {
    const { redis, store, warnings } = await setUp(t, [
      ...evicting,
      `rename-command ${withheld} ""`,
    ]);
    await store.check();
    await until('it warns', () => warnings.length > 0);
    await redis.command('client', 'kill', 'type', 'normal');
    for (let round = 0; round < 4; round++) await store.check();
    t.match(warnings, [[/noeviction/, { message: /volatile-lru/ }]], `without ${withheld}`);
    t.equal(warnings.length, 1);
  }
  for (const config of [evicting.slice(0, 1), evicting.slice(1)]) {
    const { store, warnings } = await setUp(t, config);
    for (let round = 0; round < 2; round++) await store.check();
    t.same(warnings, [], `${config} alone evicts nothing`);
  }
});

t.test('a Redis without INFO, CONFIG and CLUSTER works', withRedis, async (t) => {
  const config = ['INFO', 'CONFIG', 'CLUSTER'].map((name) => `rename-command ${name} ""`);
  const { store, key, warnings } = await setUp(t, config);
  await store.check();
  await store.put(key, record, inSeconds(600));
  t.same(await contents(store, key), { record, notes: [] });
  t.same(warnings, []);
});

t.test('the database is the one in the URL, or none', withRedis, async (t) => {
  const { redis, store, key } = await setUp(t, ['databases 4'], '/3');
  await store.put(key, record, inSeconds(600));
  const beyond = open(t, { redisUrl: `${redis.url}/4` }).store;
  await t.rejects(beyond.put(key, record, inSeconds(600)), unavailable(/DB index is out of range/));
  t.same((await redis.command('info', 'keyspace')).match(/^db\d/gm), ['db3']);
});

t.test('a Redis that caps its replies gives a larger bundle in pieces', withRedis, async (t) => {
  const { store, key } = await setUp(t, ['client-output-buffer-limit normal 10000000 0 0']);
  const random = seeded('capped');
  const large = random.bytes(12 << 20);
  const notes = Array.from({ length: 200 }, () => random.bytes(64 << 10));
  await store.put(key, large, inSeconds(600));
  const { cursor } = await store.get(key);
  for (const note of notes) await store.addNote(key, note);
  const stored = await store.get(key);
  t.ok(stored.record.equals(large));
  for (const found of [stored, await store.notesSince(key, cursor)]) {
    t.ok(Buffer.concat(found.notes).equals(Buffer.concat(notes)));
    t.equal(found.cursor, cursor + notes.length);
  }
});

t.test('a password may hold "%" or "+", as it is or encoded', withRedis, async (t) => {
  const secrets = { password: '50%off%e9', sentinelPassword: 'a+b%' };
  const { url, primary } = await startSentinel(t, secrets);
  for (const encoded of [primary.url, url]) {
    for (const redisUrl of [encoded, decodeURIComponent(encoded)]) {
      await t.resolves(open(t, { redisUrl }).store.check(), redisUrl);
    }
  }
});

t.test('a replica, or a user who may only read, is not ready', withRedis, async (t) => {
  const { store } = await setUp(t, [`replicaof 127.0.0.1 ${await freePort()}`]);
  await t.rejects(store.check(), unavailable(/READONLY/));
  const { port } = await startRedis(t, { config: ['user reader on >secret ~* +@all -@write'] });
  const reader = open(t, { redisUrl: `redis://reader:secret@127.0.0.1:${port}` }).store;
  await t.rejects(reader.check(), unavailable(/NOPERM/));
});

t.test('the user in the guide may do all that is needed', withRedis, async (t) => {
  const guide = readFileSync(new URL('../../../../docs/guides/redis.md', import.meta.url), 'utf8');
  const [, rules] = /^ACL SETUSER (.*)$/m.exec(guide);
  const { port } = await startRedis(t, { config: [`user ${rules}`] });
  const { store } = open(t, { redisUrl: `redis://zipspout:PASSWORD@127.0.0.1:${port}/1` });
  const key = newKey();
  await store.check();
  await store.putIfAbsent(key, record, inSeconds(600));
  await store.addNote(key, record);
  await store.addCounts(key, { started: 1, completed: 0, failed: 0 }, record);
  t.same((await store.notesSince(key, (await store.get(key)).cursor)).notes, []);
  t.same((await store.getCounts(key)).lastError, record);
  t.equal(await store.delete(key), true);
});

t.test('a call just after a dropped connection succeeds', withRedis, async (t) => {
  const { redis, store, key, warnings } = await setUp(t);
  await store.put(key, record, inSeconds(600));
  for (let round = 0; round < 3; round++) {
    // Without a turn of the event loop, so that the store learns of it only from its next call.
    execFileSync('redis-cli', ['-p', `${redis.port}`, 'client', 'kill', 'type', 'normal']);
    t.same(await contents(store, key), { record, notes: [] });
  }
  t.same(warnings, []);
});

t.test('TLS', needs('redis-server', 'openssl'), async (t) => {
  const tls = await makeCertificate(t);
  const check = async (redisUrl, env = { NODE_EXTRA_CA_CERTS: tls.certFile }) => {
    const code = `console.log(await store.check().then(() => 'ready', ({ cause }) => cause.message));`;
    return (await inAnotherProcess({ redisUrl }, code, env)).stdout.trim();
  };

  const [plain, cluster, sentinel] = await Promise.all([
    startRedis(t),
    startCluster(t, { shards: 2, tls }),
    startSentinel(t, { tls }),
  ]);
  const names = [];
  const front = createServer(tls, (socket) => {
    names.push(socket.servername);
    pipeline(socket, connect(plain.port, '127.0.0.1'), socket, () => {});
  });
  await once(front.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => front.close());
  const url = `rediss://localhost:${front.address().port}`;

  t.equal(await check(url), 'ready');
  t.same(names, ['localhost'], "the host's name is sent");
  t.match(await check(url, { NODE_EXTRA_CA_CERTS: '' }), 'self-signed certificate');
  t.equal(await check(cluster.url.replace('127.0.0.1', 'localhost')), 'ready', 'Cluster');
  t.equal(await check(sentinel.url), 'ready', 'Sentinel');
});

t.test('a Sentinel URL', async (t) => {
  t.same(parseRedisUrl('rediss+sentinel://me:p%40ss@one,[::1]:5000/my%20links/2?family=6'), {
    url: 'rediss://me:p%40ss@primary/2?family=6',
    usesTls: true,
    sentinel: {
      name: 'my links',
      sentinels: [
        { host: 'one', port: 26_379 },
        { host: '::1', port: 5000 },
      ],
    },
  });
  const refusals = {
    'redis+sentinel://:hunter2@one:26379': /must name the sentinels and the primary/,
    'redis+sentinel://:hunter2@one,,two/links': /must name the sentinels and the primary/,
    'redis://:hunter2@one/links': /must have a number as its database/,
    'http://:hunter2@one': /must be a URL such as redis:/,
  };
  for (const [url, reason] of Object.entries(refusals)) {
    const message = new RegExp(`^(?!.*hunter2)ZIPSPOUT_REDIS_URL.*${reason.source}`);
    t.throws(() => loadSettings({ ZIPSPOUT_REDIS_URL: url }), { message }, url);
  }
});
