import { createHash } from 'node:crypto';
import { chmodSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { assertWeRead } from '#support/own-readers.js';
import { seeded } from '#support/random.js';
import { spawnServer } from '#support/server.js';
import { entriesOf } from '#support/stage.js';

const random = seeded('reproducible');
const FILES = Object.entries({
  'B.txt': random.text(5000),
  'a/long.txt': random.text(1_300_000),
  'a/noise': random.bytes(400_000),
  'empty/': null,
  'é.txt': 'e',
});
const REMOTE = random.text(300_000);
/** Preloaded, so that a server sees a machine with so many cores. */
const withCores = (count) =>
  `--import=data:text/javascript,${encodeURIComponent(`
    import os from 'node:os';
    import { syncBuiltinESMExports } from 'node:module';
    os.availableParallelism = () => ${count};
    syncBuiltinESMExports();`).replaceAll("'", '%27')}`;

async function archivesOn(t, { files, umask, time, env }) {
  const root = tempFolder(t, Object.fromEntries(files));
  for (const name of [...files.map(([name]) => name), 'a/']) {
    chmodSync(join(root, name), (name.endsWith('/') ? 0o777 : 0o666) & ~umask);
    utimesSync(join(root, name), time, time);
  }
  const origin = await startOrigin(t, {}, { lastModified: new Date(time * 1000).toUTCString() });
  const { archive } = await spawnServer(t, {
    ...env,
    ...{ ZIPSPOUT_ROOT: root, ZIPSPOUT_ALLOW_URLS: origin.url },
  });
  const script = { name: 'run.sh', text: 'true', mode: '0755', mtime: '2020-02-02T02:02:02' };
  const entries = ['.', origin.put('remote.txt', REMOTE), script];
  const formats = ['zip', 'tar', 'tar.gz'];
  return Promise.all(formats.map((format) => archive({ reproducible: true, format, entries })));
}

t.test('the same bytes on any machine', async (t) => {
  const [here, there] = await Promise.all([
    archivesOn(t, {
      ...{ files: FILES, umask: 0o022, time: 1e9 },
      env: { TZ: 'JST-9', NODE_OPTIONS: withCores(1) },
    }),
    archivesOn(t, {
      ...{ files: FILES.toReversed(), umask: 0o077, time: 1.7e9 },
      env: { TZ: 'PST8', NODE_OPTIONS: withCores(5), ZIPSPOUT_BUFFER_LIMIT: '1000' },
    }),
  ]);
  const digests = (all) => all.map((bytes) => createHash('sha256').update(bytes).digest('hex'));
  t.strictSame(digests(there), digests(here));

  const [zip] = here;
  const tree = { ...Object.fromEntries(FILES), 'remote.txt': REMOTE, 'run.sh': 'true' };
  await assertWeRead(t, zip, tree);
  t.match(await entriesOf(zip), {
    'B.txt': { mode: 0o644, mtime: new Date('1980-01-01T00:00:00Z') },
    'empty/': { mode: 0o755 },
    'run.sh': { mode: 0o755, mtime: new Date('2020-02-02T02:02:02Z') },
  });
  // Users store these digests, so a change here breaks a promise.
  t.equal(digests(here)[0], '28a383532b296ad7ddcd31dab4737632d8e567ab01673397ceb71d0bdd09eb0f');
});
