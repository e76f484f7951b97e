// What only a program in the same process can put into a manifest.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import t from 'tap';
import { crc32 } from '#lib/codec/crc32.js';
import { Archiver } from '#src/archiver.js';
import { parseManifest } from '#src/manifest/parse.js';
import { parseArchiverOptions } from '#src/settings/settings.js';
import { tempFolder } from '#support/folders.js';
import { seeded } from '#support/random.js';
import { entriesOf, textsOf } from '#support/stage.js';
import { readTar } from '#support/tar.js';
import { until } from '#support/waiting.js';

const root = tempFolder(t, { 'one/a': 'a', 'one/d/b': 'b', 'two/secret': 'secret' });
const archiver = new Archiver(parseArchiverOptions({ root }));
t.teardown(() => archiver.close());
const caller = { signal: new AbortController().signal };
const parse = (input) => parseManifest(input, { maxEntries: 99, inCode: true });

async function written(archive, options) {
  const chunks = [];
  const sink = { write: async (chunk) => void chunks.push(Buffer.from(chunk)) };
  await archive.write(sink, { ...caller, ...options });
  return Buffer.concat(chunks);
}
const make = async (input, options) =>
  written(await archiver.plan(await parse(input), caller), options);

const data = seeded('content').text(700_000);

t.test('an entry may be bytes, a Blob, or a function that opens a stream', async (t) => {
  const contents = {
    bytes: data,
    blob: new Blob([data]),
    node: () => Readable.from([data.subarray(0, 9), data.subarray(9)]),
    web: async () => new Blob([data]).stream(),
    async *text() {
      yield String(data);
    },
  };
  const entries = Object.entries(contents).map(([name, content]) => ({ name, content }));
  const expected = Object.fromEntries(entries.map(({ name }) => [name, String(data)]));
  t.strictSame(await textsOf(await make(entries)), expected);
  const tar = await readTar(await make({ format: 'tar', entries }));
  t.strictSame(Object.fromEntries(tar.map(({ name, content }) => [name, `${content}`])), expected);
});

t.test('content is refused in JSON, and where it is a stream that is open already', async (t) => {
  const fromJson = parseManifest([{ name: 'a', content: data }], { maxEntries: 1 });
  await t.rejects(fromJson, { code: 'invalid_manifest', message: /content is not a known field/ });
  await t.rejects(parse([{ name: 'a', content: Readable.from([]) }]), {
    message: /a function that/,
  });
  for (const field of ['within', 'rawName']) {
    await t.rejects(parse([{ path: 'a', [field]: '/' }]), { message: /is not a known field/ });
  }
});

t.test('a stream that fails, or has another size, fails the archive', async (t) => {
  const cause = new Error('the database has gone');
  const failing = () => Promise.reject(cause);
  await t.rejects(make([{ name: 'a', content: failing }]), { code: 'source_unreadable', cause });
  for (const format of ['zip', 'tar']) {
    for (const size of [2, 4]) {
      const entries = [{ name: 'a', size, content: () => ['ab', 'c'] }];
      await t.rejects(make({ format, entries }), { code: 'size_mismatch' });
    }
  }
});

t.test('a stream is destroyed when the download is given up', async (t) => {
  const stream = new PassThrough();
  const controller = new AbortController();
  const making = make([{ name: 'a', content: () => stream }], { signal: controller.signal });
  await until('it is being read', () => stream.listenerCount('readable') > 0);
  controller.abort(new Error('the client has left'));
  await t.rejects(making, { message: 'the client has left' });
  t.ok(stream.destroyed);
});

t.test('bytes, Blobs and texts resume under an ETag that follows them', async (t) => {
  const emoji = `a${'🚀é'.repeat(60_000)}`;
  const plan = async (content) => {
    const inline = [
      { name: 't', text: emoji },
      { name: 'b', base64: data.toString('base64') },
    ];
    const manifest = await parse({
      compression: 'store',
      entries: [{ name: 'a', content }, ...inline],
    });
    return archiver.planResumable(manifest, caller);
  };
  const [first, second] = [await plan(data), await plan(new Blob([data]))];
  const whole = await written(first);
  t.strictSame(await textsOf(whole), { a: String(data), t: emoji, b: String(data) });
  t.equal(second.etag, first.etag);
  const random = seeded('ranges');
  for (let round = 0; round < 20; round++) {
    const start = random.int(0, whole.length - 1);
    const range = { start, end: random.int(start + 1, whole.length) };
    t.ok((await written(second, { range })).equals(whole.subarray(start, range.end)));
  }
  t.not((await plan(Buffer.from(data).fill(0, 5, 6))).etag, first.etag);
  t.match(await plan(() => [data]), { acceptsRanges: false, etag: undefined });
});

async function gatewayArchive(entries) {
  const manifest = { ...(await parse(['unused'])), entries };
  return written(await archiver.plan(manifest, caller));
}

t.test('a path with `within` stays in that folder, and a folder is not walked', async (t) => {
  symlinkSync('../two/secret', join(root, 'one/link'));
  const within = join(root, 'one');
  const zip = await gatewayArchive(['one/a', 'one/d'].map((path) => ({ path, within })));
  t.strictSame(await textsOf(zip), { a: 'a', 'd/': '' });
  for (const path of ['two/secret', 'one/../two/secret', 'one/link']) {
    await t.rejects(gatewayArchive([{ path, within }]), { code: 'source_not_allowed' });
  }
});

t.test('a raw name is written unflagged, unless it is renamed or offers a way out', async (t) => {
  const entry = (name, raw, unicodePath) => ({
    name,
    text: '',
    rawName: { bytes: Buffer.from(raw, 'latin1'), unicodePath },
  });
  const zip = await gatewayArchive([
    entry('я', '\xef', true),
    entry('я', '\xef', true),
    entry('unknown', '\xe0..\xe1', false),
    entry('safe', 'a/../../up', false),
  ]);
  const entries = await entriesOf(zip, { codePage: 'cp866' });
  t.strictSame(Object.keys(entries), ['я', 'я (2)', 'р..с', 'safe']);
  t.equal(entries.я.extraData.find(0x7075).readUInt32LE(1), crc32(Buffer.of(0xef)));
  t.equal(entries['р..с'].extraData.find(0x7075), undefined);
});
