// Workers and Redis are killed while exports go to a real MinIO. SEED repeats or varies a run.
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { readTree, tempFolder } from '#support/folders.js';
import { needs, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startRedis } from '#support/redis.js';
import { bytesOf, spawnServer, startServer } from '#support/server.js';
import { until } from '#support/waiting.js';
import { digestTree } from '#support/zip-readers.js';
import { MIB, startRig } from '../upload/rig.js';
import { SECRET, startReceiver } from '../webhooks/receiver.js';
import {
  ENV,
  EXPORT_SECRET,
  ended,
  expireClaims,
  manifestOf,
  queueIsEmpty,
  SETTINGS,
  startBucket,
  startExport,
} from './rig.js';

const { SEED = 'chaos' } = process.env;
const PASSWORD = 'correct horse';
const KINDS = [
  ['zip', {}],
  ['zip', { password: PASSWORD }],
  ['zip', { partSize: '15MiB' }],
  ['tar', {}],
  ['tar.gz', { level: 1 }],
];
const BLOWS = ['kill', 'redis', 'kill', 'freeze', 'both'];

t.test(
  `exports end whole or absent, with seed ${SEED}`,
  needs('minio', 'redis-server', 'bsdtar'),
  async (t) => {
    const random = seeded(SEED);
    // Large enough for the store to copy, where the format allows it.
    const files = Object.fromEntries([...'abc'].map((n) => [`${n}.bin`, random.bytes(7 * MIB)]));
    const [s3, redis, receiver] = await Promise.all([
      startBucket(t, files),
      startRedis(t),
      startReceiver(t),
    ]);
    const rig = await startRig(t, s3);
    const hook = { ZIPSPOUT_WEBHOOK_URL: receiver.url, ZIPSPOUT_WEBHOOK_SECRET: SECRET };
    const startWorker = () => spawnServer(t, { ...ENV, ...hook, ZIPSPOUT_REDIS_URL: redis.url });
    const front = await startServer(t, {
      ...SETTINGS,
      exportSecret: EXPORT_SECRET,
      redisUrl: redis.url,
      exportConcurrency: 0,
    });

    // The store lets a drawn number of writes through, and holds the rest until the blow is struck.
    let allowed = 0;
    let waiting = 0;
    const completions = [];
    rig.rule = async ({ kind, url }, pass) => {
      if (!['create', 'part', 'copy', 'complete'].includes(kind)) return undefined;
      const reply = await pass();
      if (kind === 'complete' && reply.status === 200) completions.push(url.split('?')[0]);
      waiting++;
      await until('the write may be answered', () => allowed > 0 && allowed--, 240);
      waiting--;
      return reply;
    };

    const workers = await Promise.all([startWorker(), startWorker()]);
    const jobs = [];
    for (const [number, blow] of BLOWS.entries()) {
      const [format, fields] = KINDS[number];
      const name = `chaos-${number}`;
      const start = () =>
        startExport(front, manifestOf('large', `${name}.${format}`, fields), {
          'idempotency-key': name,
        });
      jobs.push({
        name,
        ...(await until('Redis takes the job', () => start().catch(() => false))),
      });
      allowed = waiting + random.int(0, 3);
      await until('a worker waits for the store', () => allowed === 0 && waiting > 0, 120);
      await sleep(random.int(0, 50));

      const loads = await Promise.all(
        workers.map((each) => each.metric('zipspout_active_exports')),
      );
      const victim = random.pick([0, 1].filter((index) => loads[index] === Math.max(...loads)));
      if (blow === 'freeze') {
        workers[victim].child.kill('SIGSTOP');
        await expireClaims(redis);
        await sleep(random.int(0, 2500));
        workers[victim].child.kill('SIGCONT');
        continue;
      }
      if (blow !== 'redis') await workers[victim].kill();
      if (blow !== 'kill') await redis.restart();
      if (blow === 'redis') continue;
      workers[victim] = await startWorker();
      await expireClaims(redis);
    }
    allowed = Infinity;
    await queueIsEmpty(front);

    let completed = 0;
    for (const job of jobs) {
      const { state, objects, error } = await ended(front, job);
      const heard = receiver.attempts.filter(({ event }) => event.data.id === job.id);
      t.strictSame(
        [...new Set(heard.map(({ event }) => event.type))],
        [`export.${state}`],
        job.name,
      );
      t.equal(new Set(heard.map(({ body }) => body)).size, 1, 'it has one event');
      const keys = objects.map(({ url }) => url.split('/').at(-1));
      t.strictSame(await s3.keysOf(job.name), keys, 'the bucket has what the status says');
      if (error) {
        t.comment(`${job.name} failed: ${error.detail}`);
        continue;
      }
      completed++;
      const cwd = tempFolder(t);
      for (const { downloadUrl } of objects) {
        const input = await bytesOf(await fetch(downloadUrl));
        await runOk('bsdtar', ['-xf', '-', '--passphrase', PASSWORD], { cwd, input });
      }
      t.strictSame(digestTree(readTree(cwd)), digestTree(files), 'its files are right');
    }
    t.ok(completed > jobs.length / 2, `most complete: ${completed} of ${jobs.length}`);
    t.equal(new Set(completions).size, completions.length, 'no object was completed twice');
    t.strictSame(await s3.uploads(), [], 'no upload is left');
  },
);
