import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { ZipFile } from '#lib/index.js';
import { tempFolder } from '#support/folders.js';
import { assertWeRead } from '#support/own-readers.js';
import { childEnv } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { craftZip } from '#support/zip-craft.js';

const long = seeded('update').bytes(2_000_000);
const script = { madeBy: 0x314, attributes: 0o100755 * 0x10000, comment: 'a script' };
const original = craftZip(
  [
    { name: 'run.sh', content: 'old', ...script },
    { name: 'twice', content: 'first' },
    { name: 'long.bin', content: long },
    { name: 'twice', content: 'second' },
  ],
  { comment: 'old comment' },
);
const names = (zip) => zip.entries.map(({ name }) => name);

async function open(t, bytes = original) {
  const folder = tempFolder(t, { 'a.zip': bytes });
  const path = join(folder, 'a.zip');
  const zip = await ZipFile.open(path);
  t.teardown(() => zip.close());
  const assertUntouched = () => {
    t.ok(fs.readFileSync(path).equals(bytes), 'the archive is as it was');
    t.strictSame(fs.readdirSync(folder), ['a.zip']);
  };
  return { folder, path, zip, assertUntouched };
}

t.test('changes show only after the commit, and another update can follow', async (t) => {
  const { zip, path, assertUntouched } = await open(t);
  const update = zip.beginUpdate().replace('run.sh', 'new').replace('twice', 'once');
  update
    .add('\\docs\\a.txt', async () => ['lazy ', 'text'])
    .addFolder('docs')
    .addFolder('docs/');
  update.add('copy', zip.openEntry('run.sh')).add('brief', 'x').delete('brief');
  assertUntouched();
  await update.commit();
  t.strictSame(names(zip), ['run.sh', 'long.bin', 'twice', 'docs/a.txt', 'docs/', 'copy']);
  t.hasStrict(zip.getEntry('run.sh'), { mode: 0o755, comment: 'a script' });
  t.equal(zip.comment, 'old comment');

  await zip.beginUpdate().delete('long.bin').delete('docs').setComment('neu: Größe').commit();
  t.equal(zip.comment, 'neu: Größe');
  const tree = { 'run.sh': 'new', twice: 'once', 'docs/a.txt': 'lazy text', copy: 'old' };
  await assertWeRead(t, fs.readFileSync(path), tree);
});

t.test('a name deletes every entry that has it, and an entry only itself', async (t) => {
  const { zip } = await open(t);
  const copy = new PassThrough();
  const [bytes] = await Promise.all([buffer(copy), zip.beginUpdate().delete('twice').commit(copy)]);
  t.strictSame(names(await ZipFile.open(bytes)), ['run.sh', 'long.bin']);
  await zip.beginUpdate().delete(zip.entries[3]).commit();
  t.equal(String(await zip.readEntry('twice')), 'first');
});

t.test('an archive that is not a file is committed to a destination', async (t) => {
  const zip = await ZipFile.open(craftZip([{ name: 'a', content: 'text' }]));
  await t.rejects(zip.beginUpdate().commit(), { code: 'misuse', message: /needs a destination/ });
  const path = join(tempFolder(t), 'copy.zip');
  await zip.beginUpdate().delete('a').commit(path);
  await assertWeRead(t, fs.readFileSync(path), {});
  t.strictSame(names(zip), ['a']);
});

t.test('the file keeps its mode, and a link to it stays a link', async (t) => {
  const { folder, path } = await open(t);
  fs.chmodSync(path, 0o662);
  fs.symlinkSync('a.zip', join(folder, 'link.zip'));
  const zip = await ZipFile.open(join(folder, 'link.zip'));
  await zip.beginUpdate().delete('long.bin').commit();
  await zip.close();
  t.ok(fs.lstatSync(join(folder, 'link.zip')).isSymbolicLink());
  t.equal(fs.statSync(path).mode & 0o777, 0o662);
  t.ok(fs.statSync(path).size < 1000);
});

t.test('a refused change leaves the update usable', async (t) => {
  const { zip } = await open(
    t,
    craftZip([{ name: 'a' }, { name: 'd/' }, { name: 'locked', flags: 1 }]),
  );
  const update = zip.beginUpdate();
  t.throws(() => update.add('/a', ''), { code: 'invalid_name', message: /use replace/ });
  t.throws(() => update.add('a/b', ''), { message: /a file cannot be a folder too/ });
  t.throws(() => update.add('d', ''), { message: /a file cannot be a folder too/ });
  t.throws(() => update.add('../b', ''), { code: 'invalid_name' });
  t.throws(() => update.add({ name: 'b', level: 10 }, ''), { code: 'invalid_argument' });
  t.throws(() => update.add({ name: 'b', encryption: 'aes128' }, ''), { message: /no password/ });
  t.throws(() => update.replace('b', ''), { code: 'entry_not_found' });
  t.throws(() => update.delete('b'), { code: 'entry_not_found' });
  t.throws(() => update.replace('locked', 'bare'), { code: 'password_required' });
  t.throws(() => zip.beginUpdate(), { code: 'misuse', message: /begun already/ });
  await update.replace({ name: 'locked', password: null }, 'bare').commit();
  t.equal(String(await zip.readEntry('locked')), 'bare');
  t.throws(() => update.add('late', ''), { code: 'misuse', message: /is over/ });
});

t.test('abort and close drop the changes, and the streams that were handed in', async (t) => {
  for (const stop of [(update) => update.abort(), (_, zip) => zip.close()]) {
    const { zip, assertUntouched } = await open(t);
    const stream = new PassThrough();
    const update = zip.beginUpdate().delete('run.sh').add('b', stream);
    await stop(update, zip);
    await t.rejects(update.commit(), { code: 'misuse' });
    t.ok(stream.destroyed);
    assertUntouched();
  }
});

t.test('a commit that fails or is stopped leaves the old archive, still open', async (t) => {
  const { zip, folder, assertUntouched } = await open(t);
  const absent = zip.beginUpdate().add('b', fs.createReadStream(join(folder, 'absent')));
  await t.rejects(absent.commit(), { code: 'ENOENT' });
  await t.rejects(zip.beginUpdate().add({ name: 'b', size: 9 }, ['x']).commit(), {
    code: 'size_mismatch',
  });

  for (const stop of [(update) => update.abort(), (_, controller) => controller.abort()]) {
    const controller = new AbortController();
    const update = zip.beginUpdate({ signal: controller.signal });
    update.add('stalled', () => {
      setTimeout(stop, 10, update, controller);
      return new PassThrough();
    });
    await t.rejects(update.commit(), { message: /aborted/ });
  }
  assertUntouched();
  await zip.test();
});

t.test("somebody else's change is not written over", async (t) => {
  const { zip, path } = await open(t);
  const other = await ZipFile.open(path);
  const update = zip.beginUpdate().add('mine', async () => {
    await other.beginUpdate().add('theirs', 'x').commit();
    return 'y';
  });
  await t.rejects(update.commit(), { message: /has changed since it was opened/ });
  await other.close();
  t.equal(names(await ZipFile.open(fs.readFileSync(path))).at(-1), 'theirs');
});

t.test('a process that is killed in the middle of a commit leaves the old archive', async (t) => {
  const { folder, path } = await open(t);
  const program = `
    const { ZipFile } = await import(${JSON.stringify(import.meta.resolve('#lib/index.js'))});
    const update = (await ZipFile.open(process.argv[1])).beginUpdate().delete('run.sh');
    await update.add('last', () => process.kill(process.pid, 'SIGKILL')).commit();`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', program, path], {
    env: childEnv(),
  });
  t.strictSame(await once(child, 'exit'), [null, 'SIGKILL']);
  const spare = fs.readdirSync(folder).find((name) => name !== 'a.zip');
  t.ok(fs.statSync(join(folder, spare)).size > 1_000_000, 'it was well under way');
  t.ok(fs.readFileSync(path).equals(original));
});
