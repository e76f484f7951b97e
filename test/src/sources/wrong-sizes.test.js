// Files that hold more or less than `stat` says, through every door.
import '#support/wrong-sizes.js';
import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { TarArchive, ZipFile, zipFolder } from 'zipspout';
import { createArchiver } from 'zipspout/archiver';
import { zipspout } from '#support/command.js';
import { tempFolder } from '#support/folders.js';
import { bytesOf, startServer } from '#support/server.js';
import { textsOf } from '#support/stage.js';
import { listOf, startApplication, startGateway } from '../../routes/gateway/rig.js';

const env = { NODE_OPTIONS: `--import ${import.meta.resolve('#support/wrong-sizes.js')}` };
// For the worker threads, which have yet to start.
Object.assign(process.env, env);

const CAUSE = /does not hold the number of bytes that its file system states/;
const NOWHERE = { write: async () => {} };

/** A batch of small files, a stream, a file that is read whole, and one that is summed first. */
const LENGTHS = [777, 333, 300_777, 300_333, 2_000_777, 2_000_333, 13_000_777];
const root = tempFolder(t, {
  ...Object.fromEntries(LENGTHS.map((length) => [`${length}/a.jpg`, Buffer.alloc(length)])),
  'sound/empty': '',
  'sound/a.txt': 'sound',
});
const files = LENGTHS.map((length) => join(root, `${length}/a.jpg`));
// The kernel's own: one is said to be empty, and the other to have 4,096 bytes.
const real = ['/proc/version', '/sys/devices/system/cpu/online'].filter(existsSync);
files.push(...real);

/** The whole body of a successful reply. */
async function download(reply) {
  const response = await reply;
  if (!response.ok) throw new Error(await response.text());
  return bytesOf(response);
}

t.test('the API and links', async (t) => {
  const server = await startServer(t, { root: '/' });
  for (const path of files) {
    for (const options of [{}, { format: 'tar' }]) {
      const manifest = { entries: [path], ...options };
      const logged = server.logs.length;
      await t.rejects(download(server.post('/v1/archives', manifest)), path);
      await t.rejects(
        server.bundle(manifest).then(({ url }) => download(fetch(url))),
        `a link of ${path}`,
      );
      if (path === files[0]) t.match(JSON.stringify(server.logs.slice(logged)), CAUSE);
    }
  }
});

t.test('a resume does not complete what a download refused', async (t) => {
  const server = await startServer(t, { root });
  const { url } = await server.bundle({ entries: ['2000777/a.jpg'], format: 'tar' });
  await t.rejects(download(fetch(url, { headers: { range: 'bytes=1000000-' } })));
});

t.test('"skip" lists the file with its cause', async (t) => {
  const server = await startServer(t, { root });
  const zip = await server.archive({ entries: ['777', 'sound'], onMissing: 'skip' });
  const { 'MISSING-FILES.txt': list, ...rest } = await textsOf(zip);
  t.match(list, /777\/a\.jpg/);
  t.strictSame(rest, { 'sound/a.txt': 'sound', 'sound/empty': '' });
});

t.test('the gateway', async (t) => {
  const application = await startApplication(t);
  const { url } = await startGateway(t, application, { locations: '/files/=/' });
  const get = (size, path) => {
    application.routes['*'] = listOf(`- ${size} /files${path} a\n`);
    return download(fetch(url));
  };
  t.strictSame(await textsOf(await get(5, join(root, 'sound/a.txt'))), { a: 'sound' });
  await t.rejects(get(700, files[0]));
  await t.rejects(get(2_000_700, files[4]));
  if (real.includes('/proc/version')) await t.rejects(get(0, '/proc/version'));
});

t.test('zipspout/archiver', async (t) => {
  const archiver = createArchiver({ root: '/' });
  t.teardown(() => archiver.close());
  for (const path of files) {
    for (const options of [{}, { compression: 'deflate', level: 1 }, { format: 'tar' }]) {
      const bytes = archiver
        .plan({ entries: [path], ...options })
        .then((archive) => buffer(archive.stream()));
      await t.rejects(bytes, { code: 'source_unsupported', message: CAUSE }, path);
    }
  }
});

t.test("the library's writers", async (t) => {
  const fault = { code: 'size_mismatch', message: CAUSE };
  const zipPath = join(tempFolder(t), 'a.zip');
  await zipFolder(join(root, 'sound'), zipPath);
  for (const path of files) {
    const folder = tempFolder(t);
    symlinkSync(path, join(folder, 'a.jpg'));
    await t.rejects(zipFolder(folder, NOWHERE), fault, `zipFolder of ${path}`);
    await t.rejects(new TarArchive().write(path, NOWHERE), fault, `a tar of ${path}`);
    const zip = await ZipFile.open(zipPath);
    await t.rejects(async () => zip.beginUpdate().addFile(path, 'a.jpg').commit(), fault);
    await zip.close();
  }
});

t.test('the commands pack and update', async (t) => {
  const cwd = tempFolder(t);
  await zipFolder(join(root, 'sound'), join(cwd, 'old.zip'));
  const before = readFileSync(join(cwd, 'old.zip'));
  for (const path of [files[0], ...real.slice(0, 1)]) {
    for (const args of [
      ['pack', path, '-o', 'new.zip'],
      ['update', 'old.zip', path],
    ]) {
      const { code, stderr } = await zipspout(args, { cwd, env });
      t.not(code, 0, args.join(' '));
      t.match(stderr, CAUSE);
    }
  }
  t.notOk(existsSync(join(cwd, 'new.zip')));
  t.strictSame(readFileSync(join(cwd, 'old.zip')), before);
});

t.test('a ZIP is not opened by a wrong size', async (t) => {
  await t.rejects(ZipFile.open(files[0]), { code: 'size_mismatch', message: CAUSE });
});
