// Named storages on two real servers that share no code: MinIO and Garage.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Fastify from 'fastify';
import t from 'tap';
import plugin from 'zipspout/fastify';
import { createArchiver } from '#src/library/index.js';
import { zipspout } from '#support/command.js';
import { tempFolder } from '#support/folders.js';
import { startGarage } from '#support/garage.js';
import { needs } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { KEYS, startS3 } from '#support/s3.js';
import { bytesOf, spawnServer, startServer } from '#support/server.js';
import { textsOf } from '#support/stage.js';
import { until } from '#support/waiting.js';
import { listOf, send, startApplication, startGateway } from '../../../routes/gateway/rig.js';

const LARGE = seeded(1).bytes(300_000).toString('hex');
const ENTRIES = [
  { url: 's3://files/d/', storage: 'acme', name: 'acme' },
  { url: 's3://files/d/', storage: 'globex', name: 'globex' },
];
const TEXTS = {
  'acme/a.txt': 'from MinIO',
  'acme/b/ü +%.txt': 'odd',
  'globex/a.txt': 'fromGarage',
  'globex/b/ü +%.txt': LARGE,
};

t.test('two storages with a bucket of the same name', needs('minio', 'garage'), async (t) => {
  const [minio, garage] = await Promise.all([
    startS3(t, { files: { 'd/a.txt': 'from MinIO', 'd/b/ü +%.txt': 'odd' } }),
    startGarage(t, 'files', { 'd/a.txt': 'fromGarage', 'd/b/ü +%.txt': LARGE }),
  ]);
  const acme = { endpoint: minio.endpoint, ...KEYS, read: 'files/d/' };
  const globexWith = (keys) => ({ ...garage.storage, ...keys, read: ['files'] });
  const storages = { acme, globex: globexWith(await garage.addKeys()) };
  const fileOf = (t, content) =>
    join(tempFolder(t, { 'storages.json': JSON.stringify(content) }), 'storages.json');

  await t.test('a link resumes on another replica after keys were rotated', async (t) => {
    const [oldKeys, newKeys] = [await garage.addKeys(), await garage.addKeys()];
    const file = fileOf(t, { acme, globex: globexWith(oldKeys) });
    const dataDir = tempFolder(t);
    const first = await startServer(t, { storages: file, dataDir });
    const second = await spawnServer(t, { ZIPSPOUT_STORAGES: file, ZIPSPOUT_DATA_DIR: dataDir });
    const { id, size } = await first.bundle({ entries: ENTRIES, compression: 'store' });
    const path = `/v1/bundles/${id}`;
    const start = await first.request(path, { headers: { range: 'bytes=0-199999' } });
    const begun = await bytesOf(start);

    const probe = async () => (await second.post('/v1/bundles', ENTRIES)).status;
    t.equal(await probe(), 201, 'the second replica has used the old keys');
    await garage.removeKeys(oldKeys);
    t.equal(await probe(), 502, 'and they no longer work');
    writeFileSync(file, JSON.stringify({ acme, globex: globexWith(newKeys) }));
    await until('the new keys are in use', async () => (await probe()) === 201);

    const headers = { range: 'bytes=200000-', 'if-range': start.headers.get('etag') };
    const rest = await second.request(path, { headers });
    t.equal(rest.status, 206);
    const whole = Buffer.concat([begun, await bytesOf(rest)]);
    t.equal(whole.length, size);
    t.strictSame(await textsOf(whole), TEXTS);

    writeFileSync(file, JSON.stringify({ acme }));
    await until('the storage is gone', async () => (await probe()) === 403);
    t.match(await (await second.request(path)).json(), { code: 'source_not_allowed' });
    t.equal((await second.request(path, { method: 'HEAD' })).status, 403);
    writeFileSync(file, JSON.stringify(storages));
    await until('the storage is back', async () => (await probe()) === 201);
    t.same(await bytesOf(await second.request(path)), whole);

    const logged = JSON.stringify([first.logs, second.logs, second.stderr()]);
    for (const secret of [KEYS, oldKeys, newKeys].flatMap(Object.values)) {
      t.notOk(logged.includes(secret), 'no key is logged');
    }
  });

  await t.test('the library takes an object, a function or a file', async (t) => {
    for (const given of [storages, async (name) => storages[name], fileOf(t, storages)]) {
      const archiver = createArchiver({ storages: given });
      t.teardown(() => archiver.close());
      const stream = (await archiver.plan({ entries: ENTRIES })).stream();
      t.strictSame(await textsOf(Buffer.concat(await stream.toArray())), TEXTS, typeof given);
    }
  });

  await t.test('pinVersions warns of stores and buckets without versions', async (t) => {
    const server = await startServer(t, { storages });
    const file = { url: 's3://files/d/a.txt', storage: 'globex' };
    for (const entry of [...ENTRIES, file]) {
      const { url, warnings } = await server.bundle({ entries: [entry], pinVersions: true });
      t.match(warnings, [{ code: 'no_versions', detail: 'the bucket "files"' }]);
      t.match(Object.values(await textsOf(await bytesOf(await fetch(url))))[0], /^from/);
    }
  });

  await t.test('the plugin', async (t) => {
    const app = Fastify();
    t.teardown(() => app.close());
    await app.register(plugin, { dataDir: tempFolder(t), storages: (name) => storages[name] });
    const { rawPayload } = await app.inject({ method: 'POST', url: '/v1/archives', body: ENTRIES });
    t.strictSame(await textsOf(rawPayload), TEXTS);
  });

  await t.test('the command', async (t) => {
    const line = ['pack', '-m', '-', '-o', '-', '--storages', fileOf(t, storages)];
    const { bytes } = await zipspout(line, { input: JSON.stringify(ENTRIES) });
    t.strictSame(await textsOf(bytes), TEXTS);
  });

  await t.test('the gateway does not take the CRC of one storage for the other', async (t) => {
    const application = await startApplication(t);
    const locations = '/a/=s3://acme@files/d/,/g/=s3://globex@files/d/,/all/=s3://acme@files/';
    const gateway = await startGateway(t, application, { storages, locations });
    const get = (location) => {
      application.routes['/list'] = listOf(`- 10 ${location} a.txt\n`);
      return send(gateway.url, { path: '/list' });
    };
    t.strictSame(await textsOf((await get('/a/a.txt')).body), { 'a.txt': 'from MinIO' });
    t.strictSame(await textsOf((await get('/g/a.txt')).body), { 'a.txt': 'fromGarage' });
    await minio.put('files', 'other.txt', 'ten bytes!');
    t.equal((await get('/all/other.txt')).status, 502, 'a location does not widen "read"');
    await until('the log says why', () =>
      JSON.stringify(gateway.api.logs).includes('is not allowed'),
    );
  });
});
