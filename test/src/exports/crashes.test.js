// One crash at a time, each at a chosen moment.
import { readFileSync } from 'node:fs';
import t from 'tap';
import { readTree, tempFolder } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { startRedis } from '#support/redis.js';
import { spawnServer, startServer } from '#support/server.js';
import { until } from '#support/waiting.js';
import { assertOpens } from '#support/zip-readers.js';
import { MIB, startRig } from '../upload/rig.js';
import { SECRET, startReceiver } from '../webhooks/receiver.js';
import {
  ENV,
  EXPORT_SECRET,
  ended,
  expireClaims,
  holdCalls,
  isLastPart,
  LARGE,
  manifestOf,
  queueIsEmpty,
  SETTINGS,
  startBucket,
  startExport,
  untilStatus,
} from './rig.js';

const s3 = await startBucket(t);
const REDIS = needs('redis-server', '7zz');
const KEYED = { ...SETTINGS, exportSecret: EXPORT_SECRET };
const twoPartsAreUp = ({ bytesWritten }) => bytesWritten === 16 * MIB;

async function assertWhole(t, key, options) {
  await assertOpens(t, await s3.get('media', `out/${key}`), LARGE, {
    readers: ['sevenZip'],
    ...options,
  });
  t.strictSame(await s3.uploads(), [], 'no upload is left');
}

for (const signal of ['SIGKILL', 'SIGTERM']) {
  t.test(
    `after ${signal}, a restart goes on from the parts that are there`,
    needs('7zz'),
    async (t) => {
      const [rig, dataDir] = [await startRig(t, s3), tempFolder(t)];
      const first = await spawnServer(t, { ...ENV, ZIPSPOUT_DATA_DIR: dataDir });
      const held = holdCalls(rig, isLastPart);
      const job = await startExport(first, manifestOf('large', `${signal}.zip`));
      await untilStatus(first, job, twoPartsAreUp);
      await held.reached();
      await first.stop(signal);
      held.release('reset');
      rig.calls.length = 0;

      t.match(await ended(await startServer(t, { ...KEYED, dataDir }), job), {
        state: 'completed',
      });
      t.strictSame(
        rig.callsOf('part').map(({ number }) => number),
        [3],
      );
      await assertWhole(t, `${signal}.zip`);
    },
  );
}

t.test('without the secret, a restart fails the export, and aborts its upload', async (t) => {
  const [rig, dataDir] = [await startRig(t, s3), tempFolder(t)];
  const first = await startServer(t, { ...SETTINGS, dataDir });
  const held = holdCalls(rig, isLastPart);
  const entries = ['s3://media/large/', { name: 'note', text: 'for your eyes only' }];
  const job = await startExport(
    first,
    manifestOf('large', 'lost.zip', { entries, password: 'open sesame' }),
  );
  await held.reached();
  await first.app.stop();
  held.release('reset');
  t.equal((await s3.uploads()).length, 1);
  t.notMatch(Object.values(readTree(dataDir)).join(), /sesame|your eyes|lost\.zip/);

  const second = await startServer(t, { ...SETTINGS, dataDir });
  t.match(await ended(second, job), {
    error: { code: 'export_abandoned', detail: /EXPORT_SECRET/ },
  });
  await queueIsEmpty(second);
  t.strictSame(await s3.uploads(), []);
});

t.test('a webhook outlives the process that was posting it', async (t) => {
  await startRig(t, s3);
  const dataDir = tempFolder(t);
  const answer = async () => {
    if (receiver.attempts.length > 1) return 204;
    await first.kill();
    return 500;
  };
  const receiver = await startReceiver(t, { answer });
  const hook = { ZIPSPOUT_WEBHOOK_URL: receiver.url, ZIPSPOUT_WEBHOOK_SECRET: SECRET };
  const first = await spawnServer(t, { ...ENV, ...hook, ZIPSPOUT_DATA_DIR: dataDir });
  const { id } = await startExport(first, manifestOf('small', 'heard.zip'));
  await first.exited;
  await startServer(t, { ...SETTINGS, dataDir, webhookUrl: receiver.url, webhookSecret: SECRET });
  t.match(await receiver.taken(1), [{ type: 'export.completed', data: { id } }]);
  t.equal(new Set(receiver.attempts.map(({ headers }) => headers['webhook-id'])).size, 1);
});

t.test(
  'a worker that dies just after completing is not followed by a second upload',
  REDIS,
  async (t) => {
    const [rig, redis] = [await startRig(t, s3), await startRedis(t)];
    const first = await spawnServer(t, { ...ENV, ZIPSPOUT_REDIS_URL: redis.url });
    rig.rule = async ({ kind }, pass) => {
      if (kind !== 'complete') return undefined;
      await pass();
      await first.kill();
      return 'reset';
    };
    const job = await startExport(first, manifestOf('large', 'done.zip', { password: 'pw' }));
    await first.exited;
    await expireClaims(redis);
    const second = await startServer(t, { ...KEYED, redisUrl: redis.url });
    t.match(await ended(second, job), { state: 'completed' });
    t.equal(rig.callsOf('create').length, 1);
    await assertWhole(t, 'done.zip', { password: 'pw' });
  },
);

t.test(
  'a worker that wakes after its job was given away does not complete it',
  REDIS,
  async (t) => {
    const [rig, redis] = [await startRig(t, s3), await startRedis(t)];
    const sleeper = await spawnServer(t, { ...ENV, ZIPSPOUT_REDIS_URL: redis.url });
    const ownPart = holdCalls(rig, isLastPart);
    const job = await startExport(sleeper, manifestOf('large', 'woken.zip'));
    await untilStatus(sleeper, job, twoPartsAreUp);
    await ownPart.reached();
    sleeper.child.kill('SIGSTOP');
    ownPart.release();
    await expireClaims(redis);
    const completing = holdCalls(rig, ({ kind }) => kind === 'complete');
    const second = await startServer(t, { ...KEYED, redisUrl: redis.url });
    await completing.reached();

    sleeper.child.kill('SIGCONT');
    await until(
      'it has let go',
      async () => (await sleeper.metric('zipspout_active_exports')) === 0,
    );
    completing.release();
    t.match(await ended(second, job), { state: 'completed' });
    t.equal(rig.callsOf('complete').length, 1);
    await assertWhole(t, 'woken.zip');
  },
);

t.test('an export that loses five workers is given up', REDIS, async (t) => {
  const [rig, redis] = [await startRig(t, s3), await startRedis(t)];
  const server = await startServer(t, { ...KEYED, redisUrl: redis.url });
  // A worker whose claim has lapsed cannot hand the job back, just as a dead one cannot.
  rig.rule = ({ kind }) => (kind === 'part' ? expireClaims(redis) : undefined);
  const job = await startExport(server, manifestOf('small', 'poison.zip', { password: 'pw' }));
  t.match(await ended(server, job), { error: { code: 'export_abandoned', detail: /5 workers/ } });
  await queueIsEmpty(server);
  t.strictSame([await s3.keysOf('poison'), await s3.uploads()], [[], []]);
});

t.test('an export waits out an outage of Redis', REDIS, async (t) => {
  const [rig, redis] = [await startRig(t, s3), await startRedis(t)];
  const server = await startServer(t, { ...KEYED, redisUrl: redis.url });
  const held = holdCalls(rig, isLastPart);
  const job = await startExport(server, manifestOf('large', 'outage.zip'));
  await held.reached();
  await redis.stop();
  held.release();
  const refused = await server.post('/v1/exports', manifestOf('small', 'refused.zip'));
  t.match(await refused.json(), { status: 503, code: 'store_unavailable' });
  t.strictSame(await s3.keysOf('outage'), []);
  await redis.restart();
  t.match(await ended(server, job), { state: 'completed' });
  t.equal(rig.callsOf('part').length, 3);
  await assertWhole(t, 'outage.zip');
});

t.test("the guide's Redis users may do all that is needed", REDIS, async (t) => {
  const rig = await startRig(t, s3);
  const guide = readFileSync(new URL('../../../docs/guides/redis.md', import.meta.url), 'utf8');
  const [forLinks, forExports] = guide.match(/(?<=^ACL SETUSER ).*$/gm);
  const redis = await startRedis(t, { config: [`user ${forLinks}`] });
  const redisUrl = `redis://zipspout:PASSWORD@127.0.0.1:${redis.port}`;

  // Neither the prefixes nor the secret alone set exports up.
  for (const unset of ['ZIPSPOUT_S3_WRITE', 'ZIPSPOUT_EXPORT_SECRET']) {
    const env = { ...ENV, [unset]: '', ZIPSPOUT_REDIS_URL: redisUrl, NODE_DEBUG: 'module' };
    const plain = await spawnServer(t, env);
    const refused = await (await plain.post('/v1/exports', manifestOf('small', 'acl.zip'))).json();
    t.match(refused, { code: 'destination_not_allowed', detail: unset });
    await plain.bundle({ entries: ['s3://media/small/'] });
    t.equal(await plain.metric('zipspout_exports_queued'), 0);
    await plain.stop();
    t.strictSame([/ioredis/.test(plain.stderr()), /bullmq/.test(plain.stderr())], [true, false]);
  }

  await redis.command('acl', 'setuser', ...forExports.split(' '));
  let attempts = 0;
  const receiver = await startReceiver(t, { answer: () => (attempts++ ? 204 : 500) });
  const settings = { ...KEYED, redisUrl, webhookUrl: receiver.url, webhookSecret: SECRET };
  const first = await startServer(t, { ...settings, exportConcurrency: 1 });
  const held = holdCalls(rig, ({ kind }) => kind === 'part');
  const job = await startExport(first, manifestOf('small', 'acl.zip', { password: 'open sesame' }));
  const unwanted = await startExport(first, manifestOf('small', 'unwanted.zip'));
  await held.reached();
  await first.request(`/v1/exports/${unwanted.id}`, { method: 'DELETE' });
  await expireClaims(redis);
  await first.app.stop();
  held.release();
  const second = await startServer(t, settings);
  t.match(await ended(second, job), { state: 'completed' });
  await queueIsEmpty(second);
  t.equal(await redis.command('acl', 'log'), '');
});
