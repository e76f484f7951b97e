import { chmodSync, existsSync, lstatSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startDaemon } from '#support/daemon.js';
import { tempFolder } from '#support/folders.js';
import { needs, run, runOk, skipWithout } from '#support/programs.js';
import { clientOf } from '#support/server.js';
import { freePort } from '#support/waiting.js';
import { makeBaseImage } from './base-image.js';
import { copyCheckout } from './checkout.js';
import { checkServes, makeRoot } from './serving.js';

const NEEDS = {
  ...needs('buildah', 'busybox', 'git', 'unzip'),
  ...skipWithout(process.getuid?.() === 0 ? [] : ['root']),
};

function commandOf(pid) {
  const path = `/proc/${pid}/cmdline`;
  return existsSync(path) ? readFileSync(path, 'utf8').replaceAll('\0', ' ').trim() : '';
}

t.test('the image builds and serves', NEEDS, async (t) => {
  const storage = tempFolder(t);
  const globals = ['--storage-driver=vfs', `--root=${storage}/root`, `--runroot=${storage}/run`];
  const buildah = async (...args) => (await runOk('buildah', [...globals, ...args])).stdout.trim();
  await makeBaseImage(t, buildah, 'localhost/base');
  await buildah(
    ...['build', '--isolation=chroot', '--format=docker', '--pull-never', '--quiet'],
    ...['--build-arg=BASE=localhost/base', '--tag=localhost/zipspout', await copyCheckout(t)],
  );

  const { config } = JSON.parse(await buildah('inspect', 'localhost/zipspout')).Docker;
  const container = await buildah('from', '--pull-never', 'localhost/zipspout');
  const files = await buildah('mount', container);
  const port = await freePort();
  // Under chroot the network is the machine's own, so the server is kept to loopback.
  const settings = ['HOST=127.0.0.1', `PORT=${port}`, 'ROOT=/files', 'API_KEYS=key'];
  // So little that the spool is needed.
  settings.push('MEMORY_LIMIT=1MiB');
  const inside = [
    ...[...globals, 'run', '--isolation=chroot', `--volume=${makeRoot(t)}:/files:ro`],
    ...settings.map((setting) => `--env=ZIPSPOUT_${setting}`),
    ...[container, '--'],
  ];
  const exec = (...command) => run('buildah', [...inside, ...command]);
  const checkHealth = async () => (await exec(...config.Healthcheck.Test.slice(1))).code;

  t.match(
    (await exec('node', '-p', 'process.version + " " + process.getuid()')).stdout,
    /^v24\S+ 1000$/m,
  );
  for (const absent of ['app/node_modules/typescript', 'app/node_modules/tap', 'app/src']) {
    t.notOk(existsSync(join(files, absent)), `${absent} is left out`);
  }
  t.not(await checkHealth(), 0, 'the health check fails without a server');

  // buildah has no read-only mode, but this leaves the server nowhere to write but its volumes.
  chmodSync(join(files, 'tmp'), 0o755);
  const writable = readdirSync(files, { recursive: true }).filter((name) => {
    const stats = lstatSync(join(files, name));
    return !stats.isSymbolicLink() && (stats.uid === 1000 || stats.mode & 0o002);
  });
  t.strictSame(writable.map((name) => `/${name}`).sort(), Object.keys(config.Volumes));

  const startup = [...config.Entrypoint, ...config.Cmd];
  const server = await startDaemon(
    'buildah',
    [...inside, ...startup],
    (output) => /^\{.*\n/m.test(output) && /listening on/.test(output),
  );
  const { pid } = JSON.parse(/^\{.*/m.exec(server.output())[0]);
  // The signal goes to the server itself, as a container engine would send it.
  const stop = () => {
    if (commandOf(pid).endsWith(startup.join(' '))) process.kill(pid, 'SIGTERM');
    return server.exited;
  };
  t.teardown(stop);
  await checkServes(t, clientOf(`http://127.0.0.1:${port}`, [], 'key'));
  t.equal(await checkHealth(), 0);
  t.equal(await stop(), 0);
});
