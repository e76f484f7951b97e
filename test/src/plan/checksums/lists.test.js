import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { createArchiver } from 'zipspout/archiver';
import { checkedNames, digestOf, extracted } from '#support/checkers.js';
import { zipspout } from '#support/command.js';
import { readTree } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { bytesOf } from '#support/server.js';
import { gate, startStage, textsOf } from '#support/stage.js';
import { until } from '#support/waiting.js';
import { craftZip } from '#support/zip-craft.js';
import { bytesAt } from '../../bundles/client.js';

const CHECKERS = needs('bsdtar', 'md5sum', 'sha1sum', 'sha256sum', 'sha512sum');
const random = seeded('checksum files');
const AWKWARD = ['-', '-c', ' lead', 'trail ', '*star', 'two  spaces', '#hash', 'ü 日本 😀', '50%'];
const tree = {
  ...Object.fromEntries(AWKWARD.map((name) => [`awkward/${name}`, name])),
  'awkward/back\\slash': 'b',
  'awkward/line\nfeed\r': 'l',
  'awkward/empty': '',
  'awkward/hollow/': null,
  'media/whole.jpg': random.bytes(1_200_000),
  'media/table.csv': random.text(400_000),
  'kit.zip': craftZip([
    { name: 'stored.txt', content: 'stored' },
    { name: 'deflated.txt', content: random.text(300_000), method: 8 },
    { name: 'nothing.txt' },
    { name: Buffer.from('caf\x82.txt', 'latin1'), content: 'in CP437' },
  ]),
  'locked.zip': craftZip([{ name: 'secret.txt', content: 'x'.repeat(20), flags: 1, size: 8 }]),
};
const stage = await startStage(t, { tree });
const remote = random.bytes(300_000);
const entries = [
  { path: 'awkward', name: '' },
  'media',
  { path: 'kit.zip', merge: true, name: 'kit' },
  stage.origin.put('remote.jpg', remote),
  stage.origin.put('unsteady.txt', 'no version', { etag: false, lastModified: false }),
  { name: 'README.txt', text: 'Read me.' },
];

/** Asserts that the checker accepts the list, and that it names every other file. Gives those. */
async function assertListsAll(t, bytes, algorithm, label) {
  const folder = await extracted(t, bytes);
  const list = `${algorithm.toUpperCase()}SUMS`;
  const files = Object.keys(readTree(folder)).filter(
    (name) => !name.endsWith('/') && name !== list,
  );
  const checked = (await checkedNames(folder, algorithm)).map((name) => name.replace('./', ''));
  t.strictSame(checked.toSorted(), files.toSorted(), label);
  return files;
}

t.test('every format lists awkward names and merged members', CHECKERS, async (t) => {
  for (const [format, checksums] of [
    ['zip', 'sha256'],
    ['zip', 'md5'],
    ['tar', 'sha1'],
    ['tar.gz', 'sha512'],
  ]) {
    const manifest = { format, checksums, entries };
    const files = await assertListsAll(t, await stage.archive(manifest), checksums, format);
    t.equal(files.length, 21);
    for (const measure of ['auto', true, false]) {
      const link = await stage.bundle({ ...manifest, measure });
      const bytes = await bytesAt(link.url);
      await assertListsAll(t, bytes, checksums, `a link to a ${format}, measure: ${measure}`);
      if (!measure) continue;
      t.equal(link.size, bytes.length);
      const start = random.int(1, bytes.length - 1);
      t.ok(bytes.subarray(start).equals(await bytesAt(link.url, { start })), 'it resumes');
    }
  }
  await stage.idle();
});

t.test('a skipped file is not listed, and the list of missing files is', CHECKERS, async (t) => {
  const wrong = { path: 'awkward/-c', md5: digestOf('md5', 'other') };
  const faulty = ['gone.txt', wrong, `${stage.origin.url}/gone.jpg`, 'media/whole.jpg'];
  for (const format of ['zip', 'tar', 'tar.gz']) {
    for (const checksums of ['md5', 'sha256']) {
      const manifest = { format, checksums, onMissing: 'skip', entries: faulty };
      const archives = [await stage.archive(manifest)];
      // A link reads a file only for a digest that it lacks.
      if (checksums === 'sha256') archives.push(await bytesAt((await stage.bundle(manifest)).url));
      for (const bytes of archives) {
        const files = await assertListsAll(t, bytes, checksums, format);
        t.strictSame(files.toSorted(), ['MISSING-FILES.txt', 'whole.jpg']);
      }
    }
  }
});

t.test('each part lists its own files', CHECKERS, async (t) => {
  for (const format of ['zip', 'tar', 'tar.gz']) {
    const manifest = { format, checksums: 'sha256', onMissing: 'skip', partSize: '500kB' };
    const { parts } = await stage.bundle({ ...manifest, entries: [...entries, 'gone.txt'] });
    t.ok(parts.length > 2);
    const files = [];
    for (const { url, filename } of parts) {
      files.push(...(await assertListsAll(t, await bytesAt(url), 'sha256', filename)));
    }
    t.equal(new Set(files).size, 22);
    t.equal(files.length, 22);
  }
});

t.test('parts keep to their size with their lists', async (t) => {
  for (let seed = 0; seed < 15; seed++) {
    const random = seeded(`parts with lists ${seed}`);
    const partSize = random.int(16_000, 30_000);
    const { parts, warnings } = await stage.bundle({
      partSize,
      filename: 'n'.repeat(random.pick([1, 80, 140])),
      ...random.pick([{}, {}, { format: 'tar', tar: { blockFactor: 1 } }]),
      checksums: random.pick(['md5', 'sha512']),
      bagit: random.pick([false, true, { Note: 'n'.repeat(random.int(400, 600)) }]),
      entries: Array.from({ length: 120 }, (_, index) => ({
        name: `${index}${'é'.repeat(random.pick([0, 45]))}.jpg`,
        text: 'x'.repeat(random.int(0, 300)),
      })),
    });
    t.ok(parts.length > 1 && parts.every(({ size }) => size <= partSize), `seed ${seed}`);
    t.notOk(warnings.some(({ code }) => code === 'part_too_large'));
  }
});

t.test('a file is read once for its digest, and not at all if that is stated', async (t) => {
  const url = stage.origin.put('once.jpg', remote);
  const reads = async (work) => {
    const before = stage.origin.bytesSent;
    await work();
    return Math.round((stage.origin.bytesSent - before) / remote.length);
  };
  const manifest = { checksums: 'sha256', entries: [{ url, size: remote.length }] };
  t.equal(await reads(() => stage.archive(manifest)), 1);
  for (const more of [{}, { measure: true }, { format: 'tar' }, { format: 'tar.gz' }]) {
    t.equal(await reads(() => stage.bundle({ ...manifest, ...more })), 1);
  }
  const stated = { ...manifest, entries: [{ url, sha256: digestOf('sha256', remote) }] };
  t.equal(await reads(() => stage.bundle(stated)), 0);

  const { length, bytes } = await stage.download(manifest);
  t.equal(length, bytes.length, 'the length is known before the digest');
});

t.test('finding digests takes a place for measuring', async (t) => {
  const { opened, open } = gate();
  const url = stage.origin.put('slow.jpg', remote);
  stage.origin.fault = () => opened;
  t.teardown(() => delete stage.origin.fault);
  const before = stage.origin.requests.length;
  const links = [{ url }, { url, md5: digestOf('md5', remote) }].map((entry) =>
    stage.bundle({ checksums: 'md5', entries: [entry] }),
  );
  await until('both have begun', () => stage.origin.requests.length >= before + 2);
  t.equal(await stage.metric('zipspout_capacity_used{quota="measurements"}'), 1);
  open();
  await Promise.all(links);
});

t.test('the list takes a free name, and leaves out symlinks', CHECKERS, async (t) => {
  symlinkSync('nowhere', join(stage.root, 'link'));
  const own = ['link', { name: 'sha256sums', text: 'mine' }];
  const bytes = await stage.archive({ checksums: 'SHA-256', links: 'keep', entries: own });
  const folder = await extracted(t, bytes);
  t.strictSame(await checkedNames(folder, 'sha256', 'SHA256SUMS (2)'), ['sha256sums']);
});

t.test('a password covers the list, and an encrypted member is refused', async (t) => {
  const manifest = { checksums: 'md5', password: 'pw', entries: [{ name: 'a', text: 'a' }] };
  const line = `${digestOf('md5', 'a')}  a\n`;
  const link = await stage.bundle(manifest);
  for (const bytes of [await stage.archive(manifest), await bytesAt(link.url)]) {
    t.notOk(bytes.includes(line));
    t.equal((await textsOf(bytes, { password: 'pw' })).MD5SUMS, line);
  }
  const locked = { checksums: 'md5', entries: [{ path: 'locked.zip', merge: true }] };
  t.match(await stage.refusal(locked), { code: 'source_unsupported', detail: /is encrypted/ });
});

t.test('a folder, the command and the library give the list too', CHECKERS, async (t) => {
  const folder = await bytesOf(await stage.request('/v1/folders/media?checksums=md5'));
  await assertListsAll(t, folder, 'md5', '/v1/folders');
  const packed = await zipspout(['pack', 'media', '--checksums', 'sha256'], { cwd: stage.root });
  await assertListsAll(t, packed.bytes, 'sha256', 'pack');

  const archiver = createArchiver({ root: stage.root });
  t.teardown(() => archiver.close());
  const manifest = { checksums: 'sha1', entries: ['media', { name: 'b', content: remote }] };
  const responses = [];
  for (const resumable of [true, true, false]) {
    const archive = await archiver.plan(manifest, { resumable });
    const response = await archive.toResponse();
    responses.push({ etag: response.headers.get('etag'), bytes: await bytesOf(response) });
    await assertListsAll(t, responses.at(-1).bytes, 'sha1', `resumable: ${resumable}`);
  }
  t.ok(responses[0].etag && responses[0].etag === responses[1].etag);
  t.ok(responses[0].bytes.equals(responses[1].bytes), 'planning again gives the same bytes');
  const content = () => new Blob([remote]).stream();
  const streamed = await archiver.plan({ checksums: 'md5', entries: [{ name: 's', content }] });
  await assertListsAll(t, await bytesOf(await streamed.toResponse()), 'md5', 'a stream');
});
