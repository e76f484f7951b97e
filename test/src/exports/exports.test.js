import { readFileSync } from 'node:fs';
import t from 'tap';
import { parse } from 'yaml';
import { createClient } from '#src/client/index.js';
import { tempFolder } from '#support/folders.js';
import { needs, runOk } from '#support/programs.js';
import { bytesOf, startServer } from '#support/server.js';
import { until } from '#support/waiting.js';
import { assertOpens } from '#support/zip-readers.js';
import { MIB, refusal, startRig } from '../upload/rig.js';
import { SECRET, startReceiver } from '../webhooks/receiver.js';
import {
  ended,
  holdCalls,
  isLastPart,
  LARGE,
  manifestOf,
  queueIsEmpty,
  SETTINGS,
  SMALL,
  startBucket,
  startExport,
  statusOf,
  untilStatus,
} from './rig.js';

const s3 = await startBucket(t);
const API = parse(readFileSync(new URL('../../../openapi.yaml', import.meta.url), 'utf8'));
const READERS = { readers: ['sevenZip'] };
const cancel = (server, { id }) => server.request(`/v1/exports/${id}`, { method: 'DELETE' });

async function setUp(t, settings = {}, answer = undefined) {
  const rig = await startRig(t, s3);
  const receiver = await startReceiver(t, { answer });
  const hook = { webhookUrl: receiver.url, webhookSecret: SECRET };
  const server = await startServer(t, { ...SETTINGS, ...hook, ...settings });
  const run = async (manifest) => ended(server, await startExport(server, manifest));
  return { rig, receiver, server, run };
}

t.test('an export is accepted, written, told of and announced', async (t) => {
  const { server, receiver } = await setUp(t, { apiKeys: 'key' });
  const entries = [{ url: 's3://media/small/', name: '' }, 's3://media/gone.txt'];
  const fields = { entries, onMissing: 'skip', reference: 'ada', expiresIn: 600 };
  const response = await server.post('/v1/exports', manifestOf('small', 'one.zip', fields));
  const job = await response.json();
  t.equal(response.status, 202);
  t.equal(response.headers.get('location'), `${server.url}/v1/exports/${job.id}`);
  t.match(job, { reference: 'ada', objects: { length: 0 }, error: null });
  for (const method of ['GET', 'DELETE']) {
    t.equal((await fetch(response.headers.get('location'), { method })).status, 401);
  }
  t.equal((await fetch(`${server.url}/v1/exports`, { method: 'POST' })).status, 401);

  const status = await ended(server, job);
  const bytes = await s3.get('media', 'out/one.zip');
  const object = { url: 's3://media/out/one.zip', size: bytes.length };
  t.match(status, {
    state: 'completed',
    entries: 3,
    size: bytes.length,
    bytesWritten: bytes.length,
  });
  t.match(status, { objects: [object], skipped: [{ name: 'gone.txt', code: 'source_not_found' }] });
  t.strictSame(Object.keys(status), API.components.schemas.Export.required);
  const [{ downloadUrl }] = status.objects;
  t.match(downloadUrl, /X-Amz-Expires=600\b/);
  t.ok(bytes.equals(await bytesOf(await fetch(downloadUrl))));
  await untilStatus(server, job, ({ objects }) => objects[0].downloadUrl !== downloadUrl);

  const [{ type, data }] = await receiver.taken(1);
  const requestId = response.headers.get('x-request-id');
  t.equal(type, 'export.completed');
  t.strictSame(data, {
    id: job.id,
    reference: 'ada',
    requestId,
    entries: 3,
    size: bytes.length,
    objects: [object],
  });
  await queueIsEmpty(server);
  t.equal(await server.metric('zipspout_exports_total{outcome="completed"}'), 1);
  t.match(
    server.logs.find(({ msg }) => msg === 'export'),
    { export: job.id, outcome: 'completed' },
  );
  t.notMatch(JSON.stringify(server.logs), /X-Amz/);
  t.match(await (await cancel(server, job)).json(), { status: 409, code: 'export_ended' });
});

t.test('every format has the bytes of a link', async (t) => {
  const { server, run } = await setUp(t);
  for (const format of ['zip', 'tar', 'tar.gz']) {
    const { destination, ...manifest } = manifestOf('small', `same.${format}`, {
      reproducible: true,
    });
    t.match(await run({ ...manifest, destination }), { state: 'completed' });
    const { url } = await server.bundle({ ...manifest, format });
    t.strictSame(
      await s3.get('media', `out/same.${format}`),
      await bytesOf(await fetch(url)),
      format,
    );
  }
});

t.test('an archive of unknown length, and one with a password', needs('7zz', 'tar'), async (t) => {
  const { server, run } = await setUp(t);
  const { size } = await run(manifestOf('small', 'open.tgz', { measure: false }));
  const input = await s3.get('media', 'out/open.tgz');
  t.equal(size, input.length);
  t.strictSame((await runOk('tar', ['-xzO', 'b.bin'], { input })).bytes, SMALL['b.bin']);

  const password = 'correct horse';
  await run(manifestOf('small', 'locked.zip', { password }));
  await assertOpens(t, await s3.get('media', 'out/locked.zip'), SMALL, { ...READERS, password });
  t.notMatch(JSON.stringify(server.logs), password);
});

t.test('partSize gives several objects, or none', needs('7zz'), async (t) => {
  const { rig, server, run } = await setUp(t);
  const split = { partSize: 4000, compression: 'store' };
  const { objects, size } = await run(manifestOf('small', 'split.zip', split));
  t.strictSame(await s3.keysOf('split'), ['split (1 of 2).zip', 'split (2 of 2).zip']);
  t.equal(size, objects[0].size + objects[1].size);
  for (const [index, [name, content]] of Object.entries(SMALL).entries()) {
    const part = await bytesOf(await fetch(objects[index].downloadUrl));
    await assertOpens(t, part, { [name]: content }, READERS);
  }

  await s3.put('media', 'out/clash (2 of 2).zip', 'not ours');
  const failed = await run(manifestOf('small', 'clash.zip', split));
  t.match(failed, {
    state: 'failed',
    error: { code: 'destination_exists' },
    objects: { length: 0 },
  });
  await queueIsEmpty(server);
  t.equal(rig.callsOf('complete').length, 3, 'the first part had been written');
  t.strictSame(await s3.keysOf('clash'), ['clash (2 of 2).zip'], 'and only that is taken back');
});

t.test('what can be seen to be wrong is refused at once', async (t) => {
  const { server, run } = await setUp(t);
  await s3.put('media', 'out/taken.zip', 'old');
  const cases = [
    [{ destination: undefined }, 400, 'invalid_manifest'],
    [{ destination: 's3://media/small/x.zip' }, 403, 'destination_not_allowed'],
    [{ destination: 's3://media/out/taken.zip' }, 409, 'destination_exists'],
    [{ entries: ['s3://other/a.txt'] }, 403, 'source_not_allowed'],
    [{ entries: ['s3://media/nothing/'] }, 404, 'source_not_found'],
  ];
  for (const [fields, status, code] of cases) {
    const response = await server.post('/v1/exports', manifestOf('small', 'no.zip', fields));
    t.match(await response.json(), { status, code });
  }
  t.equal(await server.metric('zipspout_exports_queued'), 0);
  for (const id of ['x', `exp_${'0'.repeat(32)}`]) {
    t.match(await statusOf(server, { id }), { status: 404, code: 'export_not_found' });
  }
  const destination = { url: 's3://media/out/taken.zip', overwrite: true };
  const { size } = await run(manifestOf('small', '', { destination }));
  t.equal((await s3.get('media', 'out/taken.zip')).length, size);
});

t.test('an idempotency key makes one export, through the client', async (t) => {
  const { server, rig } = await setUp(t);
  const client = createClient({ url: server.url });
  const manifest = manifestOf('small', 'once.zip');
  const create = (idempotencyKey, sent = manifest) => client.createExport(sent, { idempotencyKey });
  const jobs = await Promise.all([create('k'), create('k'), create('"k"')]);
  t.equal(new Set(jobs.map(({ id }) => id)).size, 1);
  await ended(server, jobs[0]);
  t.match(await create('k'), { id: jobs[0].id, state: 'completed' }, 'also when its object exists');
  t.match(await client.getExport(jobs[0]), { state: 'completed' });
  t.equal(rig.callsOf('create').length, 1);
  await t.rejects(create('k', { ...manifest, level: 1 }), { code: 'idempotency_key_reused' });
  await t.rejects(create('k'.repeat(256)), { code: 'invalid_request' });
  await t.rejects(client.cancelExport(jobs[0].id), { code: 'export_ended' });
});

t.test('the queue is bounded, and a cancelled export leaves it', async (t) => {
  const { server } = await setUp(t, { exportConcurrency: 0, maxExports: 1 });
  const job = await startExport(server, manifestOf('small', 'waits.zip'));
  t.match(await statusOf(server, job), { state: 'queued', entries: null });
  const refused = await server.post('/v1/exports', manifestOf('small', 'more.zip'));
  t.match(await refused.json(), { status: 503, code: 'busy', detail: /MAX_EXPORTS/ });
  for (const _ of [1, 2]) t.match(await (await cancel(server, job)).json(), { state: 'cancelled' });
  t.equal(await server.metric('zipspout_exports_total{outcome="cancelled"}'), 1);
  const crowd = [1, 2, 3].map((n) => server.post('/v1/exports', manifestOf('small', `${n}.zip`)));
  t.strictSame((await Promise.all(crowd)).map(({ status }) => status).sort(), [202, 503, 503]);
});

t.test('a running export shows its progress, and can be cancelled', async (t) => {
  const { rig, server, receiver } = await setUp(t, { exportConcurrency: 1 });
  const held = holdCalls(rig, isLastPart);
  const job = await startExport(server, manifestOf('large', 'halt.zip'));
  const next = await startExport(server, manifestOf('small', 'next.zip'));
  const status = await untilStatus(server, job, ({ bytesWritten }) => bytesWritten === 16 * MIB);
  t.match(status, { state: 'running', entries: Object.keys(LARGE).length, size: Number });
  t.match(await statusOf(server, next), { state: 'queued' });
  t.equal(await server.metric('zipspout_active_exports'), 1);

  t.match(await (await cancel(server, job)).json(), { state: 'cancelled' });
  await queueIsEmpty(server);
  held.release();
  t.strictSame([await s3.keysOf('halt'), await s3.uploads()], [[], []]);
  t.strictSame(
    receiver.events.map(({ data }) => data.id),
    [next.id],
  );
});

t.test('a failure is announced until it is heard, and aborted until that works', async (t) => {
  let attempts = 0;
  const { rig, server, receiver, run } = await setUp(t, {}, () => (attempts++ ? 204 : 500));
  rig.rule = ({ kind }) => {
    if (kind === 'part') return refusal(403, 'AccessDenied');
    return kind === 'abort' && attempts === 0 ? refusal(500, 'InternalError') : undefined;
  };
  const error = { code: 'destination_failed', detail: /403 AccessDenied/ };
  t.match(await run(manifestOf('small', 'denied.zip')), { state: 'failed', error });
  await queueIsEmpty(server);
  t.match(receiver.events, [{ type: 'export.failed', data: { error } }]);
  const [first, second] = receiver.attempts;
  t.strictSame(
    [second.body, second.headers['webhook-id']],
    [first.body, first.headers['webhook-id']],
  );
  t.strictSame(await s3.uploads(), []);
  t.equal(await server.metric('zipspout_exports_total{outcome="failed"}'), 1);
});

t.test('an export is given up after six days, and forgotten after seven', async (t) => {
  const dataDir = tempFolder(t);
  const settings = { dataDir, exportSecret: 'sixteen characters' };
  const { server: idle } = await setUp(t, { ...settings, exportConcurrency: 0 });
  const job = await startExport(idle, manifestOf('small', 'late.zip'));
  const { now } = Date;
  const skipDays = (days) => Object.assign(Date, { now: () => now() + days * 86_400_000 });
  t.teardown(() => Object.assign(Date, { now }));
  skipDays(6.5);
  const { server } = await setUp(t, settings);
  t.match(await ended(server, job), { error: { code: 'export_abandoned', detail: /six days/ } });
  await queueIsEmpty(server);
  skipDays(7.1);
  t.match(await statusOf(server, job), { code: 'export_not_found' });
});

t.test('the example of the /docs page works', async (t) => {
  const { run } = await setUp(t, { s3Write: 'media/exports/' });
  const { examples } = API.paths['/v1/exports'].post.requestBody.content['application/json'];
  t.match(await run(examples.inline.value), { state: 'completed' });
});

t.test('an export asks whether to give way while there is a download', async (t) => {
  const { server, run } = await setUp(t);
  const glances = t.capture(performance, 'eventLoopUtilization', performance.eventLoopUtilization);
  await run(manifestOf('large', 'alone.tar'));
  t.equal(glances.calls.length, 0);
  const stalled = await server.post('/v1/archives', {
    entries: Array(4).fill('s3://media/large/'),
  });
  await run(manifestOf('large', 'beside.tar'));
  t.ok(glances.calls.length > 0);
  await stalled.body.cancel();
  await until(
    'the download is over',
    async () => (await server.metric('zipspout_active_downloads')) === 0,
  );
});
