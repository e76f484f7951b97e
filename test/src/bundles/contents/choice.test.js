import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { readTree } from '#support/folders.js';
import { ownReaders } from '#support/own-readers.js';
import { seeded } from '#support/random.js';
import { startStage, textsOf } from '#support/stage.js';
import { readTar } from '#support/tar.js';
import { craftZip } from '#support/zip-craft.js';
import { assertOpens, needsReaders } from '#support/zip-readers.js';
import { bytesAt, download } from '../client.js';

const listOf = async ({ url }) => (await (await fetch(`${url}/entries`)).json()).entries;
const textEntries = (...names) => names.map((name) => ({ name, text: name }));

/** Entries from every kind of source, with their folders interleaved, and the content of each name. */
function mixedEntries({ root, origin }, random) {
  const contents = new Map();
  const newFile = (number) => {
    const name = `${random.pick(['', 'a/', 'a/b/', 'c/'])}${number}.${random.pick(['txt', 'jpg'])}`;
    const size = random.pick([0, 1, 700, 9000, 9000, 280_000]);
    contents.set(name, name.endsWith('txt') ? random.text(size) : random.bytes(size));
    return { name, content: contents.get(name) };
  };
  const entries = [{ name: 'a/' }, { name: 'empty/' }];
  for (let number = 0; number < 12; number++) {
    if (number % 4 === 3) {
      const members = [0, 8, 8].map((method, at) => ({ ...newFile(`${number}-${at}`), method }));
      entries.push({ url: origin.put(`${number}.zip`, craftZip(members)), merge: true });
      continue;
    }
    const { name, content } = newFile(number);
    if (number % 4 === 0) writeFileSync(join(root, `${number}`), content);
    const sources = [
      { path: `${number}` },
      { url: origin.put(`${number}`, content) },
      { base64: content.toString('base64') },
    ];
    entries.push({ name, ...sources[number % 4] });
  }
  return { entries, contents };
}

async function pairsIn(bytes, format = 'zip') {
  if (format === 'zip') {
    return (await ownReaders.ZipInputStream(bytes)).map(([{ name }, content]) => [name, content]);
  }
  const entries = await readTar([format === 'tar' ? bytes : gunzipSync(bytes)]);
  return entries.map(({ name, content }) => [name, content]);
}

for (const options of [
  {},
  { compression: 'store', zip64: 'on' },
  { partSize: '10kB' },
  { format: 'tar' },
  { format: 'tar.gz' },
  { format: 'tar.gz', partSize: '100kB' },
]) {
  const title = JSON.stringify(options);
  t.test(`a choice holds just its entries, and its ranges equal its whole: ${title}`, async (t) => {
    const random = seeded(title);
    const stage = await startStage(t);
    const { entries, contents } = mixedEntries(stage, random);
    const link = await stage.bundle({ ...options, entries });
    t.equal(link.parts?.length > 1, 'partSize' in options);
    const names = (await listOf(link)).map(({ name }) => name);
    const tags = new Map();
    for (let round = 0; round < 8; round++) {
      const spans = Array.from({ length: random.int(1, 4) }, () => {
        const first = random.int(0, names.length - 1);
        return [first, Math.min(first + random.pick([0, 0, 1, 5]), names.length - 1)];
      });
      const ticked = spans.flatMap(([first, last]) => names.slice(first, last + 1));
      const expected = names.filter((name) =>
        ticked.some((other) => (other.endsWith('/') ? name.startsWith(other) : name === other)),
      );
      const url = `${link.url}?entries=${spans.map((span) => [...new Set(span)].join('-'))}`;
      const { headers } = await fetch(url, { method: 'HEAD' });
      const size = Number(headers.get('content-length'));
      // The end comes first, while its CRCs are still unknown.
      const cuts = [0, random.int(1, size >> 1), random.int((size >> 1) + 1, size - 1), size];
      const pieces = [];
      for (const at of [2, 0, 1]) {
        pieces[at] = await bytesAt(url, { start: cuts[at], end: cuts[at + 1] });
      }
      const whole = await bytesAt(url);
      t.ok(whole.equals(Buffer.concat(pieces)), `the ranges of ${spans.join(' ')}`);
      const pairs = await pairsIn(whole, options.format);
      t.strictSame(
        pairs.map(([name]) => name),
        expected,
      );
      t.ok(pairs.every(([name, content]) => content.equals(contents.get(name) ?? Buffer.of())));
      t.equal(tags.get(headers.get('etag')) ?? `${expected}`, `${expected}`, 'its ETag is its own');
      tags.set(headers.get('etag'), `${expected}`);
    }
  });
}

t.test('other readers open a choice, also with a password', needsReaders(), async (t) => {
  const { bundle } = await startStage(t);
  const entries = textEntries('a[1].csv', 'a1.csv', 'b/c.txt');
  const tree = { 'a[1].csv': Buffer.from('a[1].csv'), 'b/c.txt': Buffer.from('b/c.txt') };
  const plain = await download(`${(await bundle({ filename: 'x', entries })).url}?entries=0,2`);
  t.match(plain.headers['content-disposition'], 'x (selection).zip');
  await assertOpens(t, plain.bytes, tree);
  const password = 'open sesame';
  const locked = await bytesAt(`${(await bundle({ password, entries })).url}?entries=0,2`);
  await t.rejects(textsOf(locked));
  await assertOpens(t, locked, tree, { password, readers: ['sevenZip'] });
});

t.test('one choice has one ETag, however it is spelled and on any replica', async (t) => {
  const first = await startStage(t);
  const second = await startStage(t, { dataDir: first.settings.dataDir });
  const link = await first.bundle({ entries: textEntries('a', 'd/b', 'd/c', 'e') });
  const { headers, bytes } = await download(`${link.url}?entries=0-2`);
  t.not(headers.etag, (await download(link.url)).headers.etag);
  for (const query of [
    'entries=2,1,0,1',
    'entries=0,%201+-+2',
    'entries=&entries=0&entries=1%2F1',
    'entries[]=0&entries[]=1-2&utm_source=mail',
  ]) {
    const other = await download(`${second.url}/v1/bundles/${link.id}?${query}`);
    t.strictSame([other.headers.etag, other.bytes], [headers.etag, bytes], query);
  }
  const resume = { headers: { range: 'bytes=9-', 'if-range': headers.etag } };
  t.equal((await fetch(`${link.url}?entries=0-2`, resume)).status, 206);
  t.equal((await fetch(`${link.url}?entries=0-1`, resume)).status, 200);
});

t.test('an empty or wrong choice is a 400, and no failed download', async (t) => {
  const { bundle, metric } = await startStage(t);
  const link = await bundle({ entries: textEntries('a', 'b', 'c') });
  const wrong = ['', '=', '=,', '=0,', '=3', '=0-3', '=2-1', '=-1', '=1-', '=a', '=1.0', '=0/1'];
  for (const rest of [...wrong, '=0/0', '=%ff', `=${'9'.repeat(400)}`, '=0&entries=*']) {
    const { problem } = await download(`${link.url}?entries${rest}`);
    t.match(problem, { status: 400, code: 'invalid_choice', detail: /^entries: / }, rest);
  }
  const page = await fetch(`${link.url}?entries=`, { headers: { accept: 'text/html' } });
  t.match([page.status, await page.text()], [400, /tick at least one/]);
  t.notOk(await metric('zipspout_downloads_total{outcome="failed"}'));
});

t.test("a choice uses its link's CRCs, and adds to them", async (t) => {
  const { bundle, origin } = await startStage(t);
  const random = seeded('crcs');
  const entries = ['a.jpg', 'b.jpg', 'c.jpg'].map((name) => ({
    url: origin.put(name, random.bytes(100_000)),
  }));
  const link = await bundle({ entries });
  await bytesAt(`${link.url}?entries=0,1`);
  await bytesAt(`${link.url}?entries=2`);
  for (const url of [link.url, `${link.url}?entries=1,2`]) {
    const { length } = origin.requests;
    const end = await fetch(url, { headers: { range: 'bytes=-100' } });
    t.equal((await end.arrayBuffer()).byteLength, 100);
    t.equal(origin.requests.length, length, 'the directory needs no reading');
  }
});

t.test('a changed file fails only the choices that hold it', async (t) => {
  const { bundle, root } = await startStage(t, { tree: { 'a.jpg': 'a', 'b.jpg': 'b' } });
  const { url } = await bundle({ entries: ['a.jpg', 'b.jpg'] });
  await bytesAt(`${url}?entries=1`);
  writeFileSync(join(root, 'b.jpg'), 'other');
  for (const rest of ['?entries=1', '/entries/1']) {
    t.match((await download(url + rest)).problem, { status: 409, code: 'source_changed' });
  }
  t.strictSame(await textsOf(await bytesAt(`${url}?entries=0`)), { 'a.jpg': 'a' });
});

t.test('many choices store nothing, and do not fill the memory', async (t) => {
  const { bundle, service, settings, notesSaved } = await startStage(t);
  const names = Array.from({ length: 200 }, (_, index) => `${index}.txt`);
  const link = await bundle({ entries: textEntries(...names) });
  const stored = readTree(settings.dataDir);
  const usageAfter = async (from, to) => {
    for (let at = from; at < to; at++) {
      await fetch(`${link.url}?entries=${at}-${at + 50}`, { method: 'HEAD' });
    }
    await notesSaved();
    return service.archiver.openPlans.usage();
  };
  t.strictSame(await usageAfter(0, 20), await usageAfter(20, 140));
  t.strictSame(readTree(settings.dataDir), stored);
});
