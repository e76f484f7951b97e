// A stream gives its bytes once. Read again, most kinds end at once, like an empty file.
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { TarOutputStream, ZipFile, ZipOutputStream, zipFolder } from 'zipspout';
import { createArchiver } from 'zipspout/archiver';
import { tempFolder } from '#support/folders.js';
import { textsOf } from '#support/stage.js';

const NOWHERE = { write: async () => {} };
const PARTS = [Buffer.from('one '), Buffer.from('two')];
const folder = tempFolder(t, { 'a.txt': 'one two' });
const KINDS = {
  'a file stream': () => createReadStream(join(folder, 'a.txt')),
  'a Node stream': () => Readable.from(PARTS),
  'a web stream': () => new Blob(PARTS).stream(),
  'an iterator': () => PARTS.values(),
  async *'an async generator'() {
    yield* PARTS;
  },
};

const archiver = createArchiver();
t.teardown(() => archiver.close());
const plan = (content, more) => archiver.plan({ entries: [{ name: 'a', content, ...more }] });
const write = async (archive) => textsOf(await buffer(archive.stream()));

for (const [kind, open] of Object.entries(KINDS)) {
  t.test(`${kind} is written once, and then fails`, async (t) => {
    const stream = open();
    const archive = await plan(() => stream);
    t.strictSame(await write(archive), { a: 'one two' });
    await t.rejects(write(archive), { code: 'source_unreadable', message: /"a".*already/ });
  });

  t.test(`${kind} is not added twice by the library's writers`, async (t) => {
    const fault = { code: 'misuse', message: /"b".*already/ };
    const stream = open();
    const zip = new ZipOutputStream(NOWHERE);
    await zip.addEntry('a', stream);
    await t.rejects(zip.addEntry('b', stream), fault);
    await t.rejects(zip.finish(), fault);
    await t.rejects(new TarOutputStream(NOWHERE).addEntry('b', stream), fault);

    const path = join(tempFolder(t), 'a.zip');
    await zipFolder(folder, path);
    const file = await ZipFile.open(path);
    t.teardown(() => file.close());
    const update = file.beginUpdate().add('b', () => stream);
    await t.rejects(update.commit(), fault);
  });
}

t.test('of two downloads at once, the second fails and leaves the first whole', async (t) => {
  const stream = Readable.from(PARTS).map((part) => sleep(20, part));
  const archive = await plan(() => stream);
  const results = await Promise.allSettled([write(archive), write(archive)]);
  t.strictSame(results.map(({ value, reason }) => value?.a ?? reason.code).sort(), [
    'one two',
    'source_unreadable',
  ]);
});

async function readOnce(stream) {
  const reader = stream.getReader();
  await reader.read();
  reader.releaseLock();
}

t.test('a stream that the application has used fails with the cause', async (t) => {
  const cases = [
    ['a Node stream', (s) => once(s, 'readable').then(() => s.read()), /already been read/],
    ['a Node stream', buffer, /already been read/],
    ['a file stream', (s) => once(s.destroy(), 'close'), /destroyed/],
    ['a web stream', readOnce, /already been read/],
    ['a web stream', (s) => s.cancel(), /already been read/],
    ['a web stream', (s) => s.getReader(), /locked/],
  ];
  for (const [kind, use, message] of cases) {
    const stream = KINDS[kind]();
    await use(stream);
    await t.rejects(write(await plan(() => stream)), { code: 'source_unreadable', message }, kind);
  }
});

t.test('a stream that was peeked at is taken where its size is stated', async (t) => {
  const stream = KINDS['a file stream']();
  await once(stream, 'readable');
  stream.unshift(stream.read(2));
  t.strictSame(await write(await plan(() => stream, { size: 7 })), { a: 'one two' });
});

t.test('a stream with a listener for its data loses none while it waits', async (t) => {
  const slow = () => Readable.from(PARTS).map((part) => sleep(50, part));
  const watched = () => KINDS['a file stream']().on('data', () => {});
  const entries = [slow, watched].map((content, index) => ({ name: `${index}`, content, size: 7 }));
  const archive = await archiver.plan({ entries, format: 'tar' });
  t.equal(String(await buffer(archive.stream())).match(/one two/g).length, 2);
});

t.test('a list of chunks can be given any number of times', async (t) => {
  const archive = await plan(() => PARTS);
  t.strictSame([await write(archive), await write(archive)], Array(2).fill({ a: 'one two' }));
});
