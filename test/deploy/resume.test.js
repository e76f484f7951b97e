import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { needs, run, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startRedis } from '#support/redis.js';
import { bytesOf, clientOf, spawnServer } from '#support/server.js';
import { until } from '#support/waiting.js';
import { spawnReplicas, startFront } from './front.js';

/** Together far more than the sockets between a server and a slow client can hold. */
const noise = seeded('resume').bytes(16 << 20);
const ZIPSPOUT_ROOT = tempFolder(t, {
  'a.txt': noise.toString('base64', 0, 3 << 20),
  'b.jpg': noise,
  'c/small.txt': 'small',
  'd.jpg': noise.subarray(1),
  'e.jpg': noise.subarray(2),
});
const entries = [{ name: '', path: '.' }];
const MANIFESTS = {
  stored: { entries, compression: 'store' },
  measured: { entries, measure: true },
};

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** Has curl save part of a link, calls `cut`, and resumes from the URL that it gives. */
async function checkResume(t, { url, size }, cut) {
  const file = join(tempFolder(t), 'saved.zip');
  const saved = () => statSync(file, { throwIfNoEntry: false })?.size ?? 0;
  const first = run('curl', ['-fs', '--limit-rate', '8M', '-o', file, url]);
  await until('a part is saved', () => saved() > 1 << 20);
  const nextUrl = await cut();
  t.not((await first).code, 0, 'the download fails visibly');
  t.ok(saved() < size);

  const rest = await runOk('curl', ['-fs', '-C', '-', '-w', '%{http_code}', '-o', file, nextUrl]);
  t.equal(rest.stdout, '206');
  t.equal(sha256(readFileSync(file)), sha256(await bytesOf(await fetch(nextUrl))));
  await runOk('unzip', ['-tq', file]);
}

for (const [kind, manifest] of Object.entries(MANIFESTS)) {
  t.test(
    `a ${kind} link resumes after kill -9 and a restart`,
    needs('curl', 'unzip'),
    async (t) => {
      const env = { ZIPSPOUT_ROOT, ZIPSPOUT_DATA_DIR: tempFolder(t) };
      const server = await spawnServer(t, env);
      const link = await server.bundle(manifest);
      await checkResume(t, link, async () => {
        await server.kill();
        return `${(await spawnServer(t, env)).url}/v1/bundles/${link.id}`;
      });
    },
  );
}

const NEEDS = ['curl', 'unzip', 'redis-server'];

t.test('a link resumes on a second process that shares Redis', needs(...NEEDS), async (t) => {
  const env = { ZIPSPOUT_ROOT, ZIPSPOUT_REDIS_URL: (await startRedis(t)).url };
  const first = await spawnServer(t, { ...env, ZIPSPOUT_SHUTDOWN_GRACE: '0' });
  const second = await spawnServer(t, env);
  const link = await first.bundle(MANIFESTS.measured);
  await checkResume(t, link, async () => {
    await first.stop();
    return `${second.url}/v1/bundles/${link.id}`;
  });
});

t.test(
  'behind nginx, one replica takes over from a killed one',
  needs(...NEEDS, 'nginx'),
  async (t) => {
    const replicas = await spawnReplicas(t, {
      ZIPSPOUT_ROOT,
      ZIPSPOUT_REDIS_URL: (await startRedis(t)).url,
      ZIPSPOUT_TRUST_PROXY: 'true',
    });
    const client = clientOf((await startFront(t, replicas)).url, []);
    const link = await client.bundle(MANIFESTS.stored);
    await checkResume(t, link, async () => {
      const active = await Promise.all(replicas.map((r) => r.metric('zipspout_active_downloads')));
      await replicas[active.indexOf(1)].kill();
      return link.url;
    });
    // nginx still has both addresses, and starts with either.
    for (let i = 0; i < 8; i++) t.equal((await client.post('/v1/bundles', ['c'])).status, 201);
  },
);
