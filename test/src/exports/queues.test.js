import t from 'tap';
import { FileQueue } from '#src/exports/queues/file-queue.js';
import { RedisQueue } from '#src/exports/queues/redis-queue.js';
import { tempFolder } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { startCluster, startRedis, startSentinel } from '#support/redis.js';
import { until } from '#support/waiting.js';

const REDIS = needs('redis-server');

function open(t, url) {
  const queue = new RedisQueue(url);
  t.teardown(() => queue.close());
  return queue;
}

async function keepsTheContract(t, queue) {
  t.equal(await queue.take(), undefined);
  for (const id of ['one', 'two', 'one', 'three']) await queue.add(id);
  t.equal(await queue.size(), 3, 'an id is added once');
  await queue.remove('three');
  t.equal(await queue.find('three'), undefined);

  const one = await queue.take();
  t.match(one, { id: 'one', progress: undefined });
  t.equal(await one.save('half'), true);
  await queue.remove('one');
  t.same(await queue.find('one'), { isTaken: true, progress: 'half' });
  await one.release(0);
  t.same(await queue.find('one'), { isTaken: false, progress: 'half' });

  const again = await queue.take();
  t.match(again, { id: 'one', progress: 'half' }, 'a job that is handed on keeps its place');
  await again.release(3_600_000);
  await (await queue.take()).finish();
  t.equal(await queue.take(), undefined, 'a delayed job waits');
  t.equal(await queue.size(), 1, 'and counts');

  await queue.add('four');
  await (await queue.take()).release(1);
  t.equal((await until('it is due', () => queue.take())).id, 'four');
}

t.test('in a folder', async (t) => {
  const folder = tempFolder(t);
  await keepsTheContract(t, new FileQueue(folder));
  const restarted = new FileQueue(folder);
  t.match(await restarted.take(), { id: 'one', progress: 'half' });
  t.match(await restarted.take(), { id: 'four' }, 'a restart frees what was taken');
});

t.test('on Redis, under a key prefix', REDIS, async (t) => {
  const redis = await startRedis(t);
  await keepsTheContract(t, open(t, `${redis.url}/0?keyPrefix=app:`));
  const keys = (await redis.command('keys', '*')).split('\n');
  t.same(
    keys.filter((key) => !key.startsWith('app:zipspout:')),
    [],
  );
});

t.test('on a Cluster', REDIS, async (t) => {
  await keepsTheContract(t, open(t, (await startCluster(t)).url));
});

t.test('behind Sentinel, a claim outlasts a failover', REDIS, async (t) => {
  const { url, primary, replica } = await startSentinel(t);
  const queue = open(t, url);
  await keepsTheContract(t, queue);
  await queue.add('five');
  const claim = await queue.take();
  await claim.save('before');
  const hasIt = async () => /before/.test(await replica.command('hgetall', `${JOBS}:five`));
  await until('the replica has it', hasIt);
  await primary.stop();
  await until('the claim is saved', () => claim.save('after').catch(() => false));
  t.match(await queue.find('five'), { progress: 'after' });
});

const JOBS = 'zipspout:{queue}:exports';

t.test('a claim that has lapsed changes nothing', REDIS, async (t) => {
  const redis = await startRedis(t);
  const [first, second] = [open(t, redis.url), open(t, redis.url)];
  await first.add('job');
  const lapsed = await first.take();
  await lapsed.save('first');
  t.equal(await second.take(), undefined);
  await redis.command('pexpire', `${JOBS}:job:lock`, 1);
  t.match(await until('it is free', () => second.take()), { id: 'job', progress: 'first' });

  t.equal(await lapsed.save('late'), false);
  await lapsed.release(0);
  await lapsed.finish();
  t.same(await first.find('job'), { isTaken: true, progress: 'first' });

  await redis.stop();
  await t.rejects(first.add('other'), { code: 'store_unavailable' });
});
