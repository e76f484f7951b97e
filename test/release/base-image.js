// Stands in for node:24-slim without an image registry: the real Node 24 from its npm package,
// with this machine's npm, C libraries and busybox.
import { chmodSync, cpSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { tempFolder } from '#support/folders.js';
import { findProgram, runOk } from '#support/programs.js';

const NODE_PACKAGE = `node-linux-${process.arch}`;
const PATH = '/usr/local/bin:/usr/bin:/bin';

export async function makeBaseImage(t, buildah, name) {
  const container = await buildah('from', 'scratch');
  const root = await buildah('mount', container);
  await addProgram(root, await fetchNode(t), '/usr/local/bin/node');
  await addShell(root);
  await addNpm(root);
  for (const folder of ['etc', 'root', 'tmp']) mkdirSync(join(root, folder), { recursive: true });
  chmodSync(join(root, 'tmp'), 0o1777);
  writeFileSync(
    join(root, 'etc/passwd'),
    'root:x:0:0::/root:/bin/sh\nnode:x:1000:1000::/:/bin/sh\n',
  );
  await buildah('config', '--env', `PATH=${PATH}`, container);
  await buildah('commit', '--quiet', '--rm', '--disable-compression', container, name);
}

async function fetchNode(t) {
  const cwd = tempFolder(t);
  const { stdout } = await runOk('npm', ['pack', '--silent', `${NODE_PACKAGE}@24`], { cwd });
  await runOk('tar', ['-xzf', stdout.trim(), 'package/bin/node'], { cwd });
  return join(cwd, 'package/bin/node');
}

async function addProgram(root, program, path) {
  const { stdout } = await runOk('ldd', [program]).catch(() => ({ stdout: '' }));
  for (const library of stdout.match(/\/\S+/g) ?? []) copyFile(library, join(root, library));
  copyFile(program, join(root, path));
}

async function addShell(root) {
  await addProgram(root, findProgram('busybox'), '/bin/busybox');
  const { stdout } = await runOk('busybox', ['--list']);
  const applets = stdout.split('\n').filter((name) => name && name !== 'busybox');
  for (const applet of applets) symlinkSync('busybox', join(root, 'bin', applet));
  mkdirSync(join(root, 'usr/bin'), { recursive: true });
  symlinkSync('/bin/busybox', join(root, 'usr/bin/env'));
}

/** With the registry and the certificates that npm uses on this machine. */
async function addNpm(root) {
  const installed = dirname(dirname(realpathSync(findProgram('npm'))));
  cpSync(installed, join(root, 'usr/local/lib/node_modules/npm'), { recursive: true });
  symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', join(root, 'usr/local/bin/npm'));

  const setting = async (key) => (await runOk('npm', ['config', 'get', key])).stdout.trim();
  const npmrc = [`registry=${await setting('registry')}`];
  const cafile = await setting('cafile');
  if (cafile !== 'null') {
    copyFile(cafile, join(root, 'etc/npm-ca.pem'));
    npmrc.push('cafile=/etc/npm-ca.pem');
  }
  mkdirSync(join(root, 'usr/local/etc'));
  writeFileSync(join(root, 'usr/local/etc/npmrc'), npmrc.join('\n'));
}

function copyFile(from, to) {
  cpSync(realpathSync(from), to);
}
