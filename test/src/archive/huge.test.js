// Sparse files on both ends keep these off the disk.
import { appendFileSync, existsSync, readFileSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { tempFolder, useAsTmpdir } from '#support/folders.js';
import { needs, runOk } from '#support/programs.js';
import { startStage } from '#support/stage.js';

t.setTimeout(300_000);

const GIB = 2 ** 30;
const SAVE = 'dd of=archive bs=256K iflag=fullblock conv=sparse status=none';
// Reading a hole on a disk fills the page cache, which takes longer than all the rest.
if (existsSync('/dev/shm')) useAsTmpdir(t, '/dev/shm');
const { root, url, refusal } = await startStage(t, { tree: { 'huge.mp4': '', small: 'the end' } });
const entries = ['huge.mp4', 'small'];

/** Pipes the archive of a huge file and a small one into a command, and gives its folder. */
async function pipeInto(t, command, size, fields) {
  const path = join(root, 'huge.mp4');
  truncateSync(path, size - 1);
  // bsdtar drops a hole at the end of an entry whose header has no size.
  appendFileSync(path, '.');
  const cwd = tempFolder(t);
  const script = `set -o pipefail; curl -fsS --noproxy '*' -d "$1" "$2" | ${command}`;
  const args = ['-c', script, '-', JSON.stringify({ ...fields, entries }), `${url}/v1/archives`];
  t.equal((await runOk('bash', args, { cwd })).stderr, '');
  return cwd;
}

t.test('4.1 GiB and a small file in a ZIP', needs('bash', 'curl', 'bsdtar', '7zz'), async (t) => {
  const size = Math.round(4.1 * GIB);
  const extracted = await pipeInto(t, 'bsdtar -xSf -', size, {});
  t.equal(statSync(join(extracted, 'huge.mp4')).size, size);
  t.equal(readFileSync(join(extracted, 'small'), 'utf8'), 'the end');

  const cwd = await pipeInto(t, SAVE, size, { bufferPerEntry: true });
  const { stdout } = await runOk('7zz', ['t', 'archive'], { cwd });
  t.match(stdout, new RegExp(`Everything is Ok\\s+Files: 2\\s+Size: +${size + 7}\\n`));
  t.notMatch(stdout, /warning/i);
  t.match(await refusal({ zip64: 'off', entries }), { status: 422, code: 'zip64_required' });
});

t.test('9 GiB and a small file in a tar', needs('bash', 'curl', 'tar', 'bsdtar'), async (t) => {
  const cwd = await pipeInto(t, SAVE, 9 * GIB, { format: 'tar' });
  for (const program of ['tar', 'bsdtar']) {
    const listing = await runOk(program, ['-tvf', 'archive'], { cwd });
    t.match(listing.stdout, new RegExp(`^.* ${9 * GIB} .* huge.mp4\\n.* 7 .* small\\n$`));
    t.match(await runOk(program, ['-xOf', 'archive', 'small'], { cwd }), { stdout: 'the end' });
  }
});
