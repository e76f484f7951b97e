// An upgrade replaces replicas one by one, so for a while two releases share one Redis.
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { needs, run, runOk } from '#support/programs.js';
import { startRedis } from '#support/redis.js';
import { spawnServer } from '#support/server.js';
import { until } from '#support/waiting.js';
import { bytesAt, download } from '../src/bundles/client.js';
import { startSources } from '../src/bundles/version-2/sources.js';
import { CHECKOUT, QUIET } from './checkout.js';

/** Release 0.2.0. */
const RELEASE = 'd4592fd2fb53d385da5eecd95519d7266d2b30ba';
const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));
/** A manifest for each thing that the release could store. */
const FIXTURE = readJson(CHECKOUT, 'test/src/bundles/version-2/links.json');
const SAME_HEADERS = ['etag', 'last-modified', 'content-length', 'content-disposition'];

async function needsRelease() {
  const programs = needs('git', 'tar', 'redis-server', 'minio');
  if (programs.skip) return programs;
  const { code } = await run('git', ['cat-file', '-e', RELEASE], { cwd: CHECKOUT });
  return code === 0 ? {} : { skip: `needs the commit ${RELEASE} in the checkout's history` };
}

/** Gives the release's command. It shares our dependencies, and installs those that we have dropped. */
async function buildRelease(t) {
  const parent = tempFolder(t, { 'release/package.json': '{}' });
  const cwd = join(parent, 'release');
  const git = async (...args) => (await runOk('git', args, { cwd: CHECKOUT })).bytes;
  const { dependencies } = JSON.parse(await git('show', `${RELEASE}:package.json`));
  const { packages } = JSON.parse(await git('show', `${RELEASE}:package-lock.json`));
  const kept = readJson(CHECKOUT, 'package.json').dependencies;
  const dropped = Object.keys(dependencies)
    .filter((name) => !kept[name])
    .map((name) => `${name}@${packages[`node_modules/${name}`].version}`);
  await runOk('npm', ['install', '--ignore-scripts', ...QUIET, ...dropped], { cwd });
  symlinkSync(join(CHECKOUT, 'node_modules'), join(parent, 'node_modules'));

  const files = [
    'bin',
    'lib',
    'routes',
    'src',
    'public',
    'package.json',
    'tsconfig.json',
    'openapi.yaml',
  ];
  await runOk('tar', ['-x'], { cwd, input: await git('archive', RELEASE, ...files) });
  const sources = readdirSync(cwd, { recursive: true }).filter(
    (name) => !name.startsWith('node_modules'),
  );
  // Its types were checked when it was released, and esbuild only removes them.
  for (const [ending, format, output] of [
    ['.ts', 'esm', '.js'],
    ['.cts', 'cjs', '.cjs'],
  ]) {
    await build({
      absWorkingDir: cwd,
      entryPoints: sources.filter((name) => name.endsWith(ending)),
      outbase: '.',
      outdir: 'dist',
      outExtension: { '.js': output },
      format,
      platform: 'node',
      target: 'node20',
    });
  }
  return join(cwd, 'dist/bin/zipspout.js');
}

async function startReplicas(t) {
  const [kit, japanese] = [FIXTURE.kit, FIXTURE.japanese].map((zip) => Buffer.from(zip, 'base64'));
  const { root, allowUrls, s3Buckets } = await startSources(t, { kit, japanese });
  const env = {
    ZIPSPOUT_REDIS_URL: (await startRedis(t)).url,
    ZIPSPOUT_ROOT: root,
    ZIPSPOUT_ALLOW_URLS: String(allowUrls),
    ZIPSPOUT_S3_BUCKETS: String(s3Buckets),
  };
  const old = await spawnServer(t, env, await buildRelease(t));
  return { old, current: await spawnServer(t, env), origin: allowUrls[0] };
}

const linkAt = (replica, id) => `${replica.url}/v1/bundles/${id}`;

/** `other` resumes first, so that it has nothing to go by but the store. */
async function checkSameArchive(t, maker, other, id) {
  const whole = await download(linkAt(maker, id));
  t.ok(whole.isWhole && whole.bytes.length > 0, 'its maker serves it');
  const start = Math.floor(whole.bytes.length * 0.7);
  t.ok(whole.bytes.subarray(start).equals(await bytesAt(linkAt(other, id), { start })), 'a resume');
  const { bytes, headers } = await download(linkAt(other, id));
  t.ok(bytes.equals(whole.bytes), 'the same bytes');
  for (const name of SAME_HEADERS) t.equal(headers[name], whole.headers[name], name);
}

t.test('a replica of the last release beside a new one', await needsRelease(), async (t) => {
  const { old, current, origin } = await startReplicas(t);

  for (const [direction, [maker, other]] of Object.entries({
    'old to new': [old, current],
    'new to old': [current, old],
  })) {
    for (const [name, { manifest }] of Object.entries(FIXTURE.links)) {
      await t.test(`${direction}: ${name}`, async (t) => {
        const moved = JSON.parse(JSON.stringify(manifest).replaceAll(FIXTURE.origin, origin));
        const link = await maker.bundle(moved);
        for (const { url } of link.parts ?? [link]) {
          await checkSameArchive(t, maker, other, url.split('/').at(-1));
        }
      });
    }

    await t.test(`${direction}: both count its downloads, and either revokes it`, async (t) => {
      const { id } = await maker.bundle({ entries: ['docs'] });
      for (const replica of [maker, other]) await bytesAt(linkAt(replica, id));
      for (const replica of [maker, other]) {
        const statusOf = async () => (await fetch(`${linkAt(replica, id)}/status`)).json();
        await until('both are counted', async () => (await statusOf()).downloads.completed === 2);
      }
      t.equal((await fetch(linkAt(other, id), { method: 'DELETE' })).status, 204);
      t.equal((await download(linkAt(maker, id))).status, 404);
    });
  }

  for (const fields of [{ downloadLimit: 1 }, { checksums: 'sha256' }, { bagit: true }]) {
    await t.test(`the old one refuses a link with ${Object.keys(fields)}`, async (t) => {
      const { id } = await current.bundle({ entries: ['docs'], ...fields });
      t.has((await download(linkAt(old, id))).problem, { code: 'bundle_damaged' });
      t.ok((await download(linkAt(current, id))).isWhole, 'and leaves it unharmed');
    });
  }
});
