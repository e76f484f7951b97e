import { chmodSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import t from 'tap';
import { ZipFile } from '#lib/index.js';
import { LAST_MODIFIED } from '#support/origin.js';
import { seeded } from '#support/random.js';
import { assertAborted, entriesOf, startStage } from '#support/stage.js';

const random = seeded('fields');
const PROSE = random.text(40_000);
const LONG = random.text(3_000_000);
const tree = { 'd/prose.txt': PROSE, 'd/sub/a.txt': 'a', 'long.txt': LONG };
const stage = await startStage(t, { tree });
const { root, origin, archive, download, refusal, texts } = stage;
const listing = async (manifest) => entriesOf(await archive(manifest));

t.test('text and base64', async (t) => {
  const entries = [
    { name: 'text', text: 'größe 🚀' },
    { name: 'none', text: '' },
    { name: 'plain', base64: 'Pz8/Pg==' },
    { name: 'safe', base64: 'Pz8_Pg' },
    { name: 'url', base64: 'data:text/plain;base64,Pz8/\nPg==' },
    { name: 'nothing', base64: '' },
  ];
  const expected = { text: 'größe 🚀', none: '', plain: '???>', safe: '???>', url: '???>' };
  t.strictSame(await texts(entries), { ...expected, nothing: '' });
  t.equal((await download({ compression: 'store', entries })).outcome, 'whole');
});

t.test('filename and format', async (t) => {
  const cases = [
    [{}, 'archive.zip', 'application/zip'],
    [{ filename: 'a' }, 'a.zip', 'application/zip'],
    [{ filename: 'a.tar' }, 'a.tar', 'application/x-tar'],
    [{ filename: 'a', format: 'tar.gz' }, 'a.tar.gz', 'application/gzip'],
  ];
  for (const [fields, name, type] of cases) {
    const { headers } = await download({ ...fields, entries: ['d'] });
    t.match(headers, { 'content-type': type, 'content-disposition': `filename=${name}` });
  }
});

t.test('comments of the archive, a file and a folder', async (t) => {
  const bytes = await archive({
    comment: 'für dich',
    entries: [
      { path: 'd', comment: 'folder' },
      { name: 'a', text: 'a', comment: '請求書' },
      { name: 'e/', comment: 'empty' },
    ],
  });
  t.equal((await ZipFile.open(bytes)).comment, 'für dich');
  const comments = Object.values(await entriesOf(bytes)).map((entry) => entry.comment);
  t.strictSame(comments, ['folder', '', '', '', '請求書', 'empty']);
});

t.test('compression and level, for the archive and for an entry', async (t) => {
  const noise = random.bytes(100_000).toString('base64');
  const entries = [
    'd/prose.txt',
    { name: 'prose.JPG', path: 'd/prose.txt' },
    { name: 'noise', base64: noise },
    { name: 'stored', path: 'd/prose.txt', compression: 'store' },
    { name: 'deflated.jpg', path: 'd/prose.txt', compression: 'deflate', level: 1 },
  ];
  const methods = async (fields) =>
    Object.values(await listing({ ...fields, entries })).map(({ method }) => method);
  t.strictSame(await methods({}), [8, 0, 0, 0, 8]);
  t.strictSame(await methods({ compression: 'store' }), [0, 0, 0, 0, 8]);
  t.strictSame(await methods({ compression: 'deflate' }), [8, 8, 8, 0, 8]);
  t.strictSame(await methods({ level: 0 }), [0, 0, 0, 0, 8]);

  const found = await listing({ level: 9, entries });
  t.ok(found['prose.txt'].compressedSize < found['deflated.jpg'].compressedSize);
  t.match(await listing([{ path: 'd', compression: 'store' }]), { 'd/prose.txt': { method: 0 } });
});

t.test("times and modes are the source's own unless given", async (t) => {
  chmodSync(join(root, 'd/sub/a.txt'), 0o4750);
  chmodSync(join(root, 'd/sub'), 0o700);
  utimesSync(join(root, 'd/sub/a.txt'), 0, 1_500_000_001);
  const url = origin.put('a', 'a');
  const start = Date.now() - 1000;
  const found = await listing([
    'd',
    { path: 'd', name: 'given', mode: '0600', mtime: '2001-02-03T04:05:07+01:00' },
    { name: 'remote', url },
    { name: 'dated', url, mtime: 86_400 },
    { name: 'undated', url: origin.put('b', 'b', { lastModified: false }) },
    { name: 'far', text: '', mtime: '2150-01-01' },
    { name: 'private/', mode: 700 },
  ]);
  const facts = (name) => [found[name].mode, found[name].mtime.getTime()];
  t.strictSame(facts('d/sub/a.txt'), [0o750, 1_500_000_001_000]);
  t.strictSame(facts('given/sub/a.txt'), [0o600, Date.parse('2001-02-03T03:05:07Z')]);
  t.strictSame(facts('given/sub/'), [0o700, Date.parse('2001-02-03T03:05:07Z')]);
  t.strictSame(facts('remote'), [0o644, Date.parse(LAST_MODIFIED)]);
  t.strictSame(facts('dated'), [0o644, 86_400_000]);
  t.strictSame(facts('far'), [0o644, Date.parse('2150-01-01')]);
  t.equal(found['private/'].mode, 0o700);
  t.ok(found.undated.mtime >= start, 'an origin without a time gives that of the request');
});

t.test('headers go to the URL of their entry alone', async (t) => {
  const headers = { 'X-Token': 'secret' };
  await archive([{ url: origin.put('with', '1'), headers }, origin.put('without', '2')]);
  const tokenOf = (path) => origin.requests.find((seen) => seen.path === path).headers['x-token'];
  t.strictSame([tokenOf('with'), tokenOf('without')], ['secret', undefined]);
});

t.test('a stated size and CRC are verified for every source and format', async (t) => {
  const sources = [
    [{ text: String(PROSE) }, PROSE],
    [{ path: 'd/prose.txt' }, PROSE],
    [{ path: 'long.txt' }, LONG],
    [{ url: origin.put('sized', PROSE) }, PROSE],
    [{ url: origin.put('unsized', LONG, { length: false }) }, LONG],
    [{ url: origin.put('nothing', '', { length: false }) }, Buffer.alloc(0)],
  ];
  let count = (await stage.downloads(1)).length;
  for (const options of [{}, { compression: 'store' }, { format: 'tar' }]) {
    for (const [source, content] of sources) {
      const [size, sum] = [content.length, crc32(content)];
      const codeOf = async (stated) => {
        const { outcome } = await download({
          ...options,
          entries: [{ name: 'a', ...source, ...stated }],
        });
        const { code } = (await stage.downloads(++count)).at(-1);
        return outcome === 'whole' ? outcome : code;
      };
      const found = [];
      for (const stated of [
        { size, crc32: sum },
        { size: size + 1 },
        { size: size > 0 ? 0 : 7 },
        { crc32: (sum ^ 1) >>> 0 },
        { size, crc32: (sum ^ 1) >>> 0 },
      ]) {
        found.push(await codeOf(stated));
      }
      const expected = ['whole', 'size_mismatch', 'size_mismatch', 'crc_mismatch', 'crc_mismatch'];
      t.strictSame(found, expected, JSON.stringify([options, source.path ?? source.url]));
    }
  }
});

t.test('a wrong CRC that shows only after the last byte of its entry still aborts', async (t) => {
  const entries = [{ url: origin.put('long', LONG), size: LONG.length, crc32: 1 }];
  assertAborted(t, await download({ compression: 'store', entries }));
});

t.test('fields that do not fit their source are refused by name', async (t) => {
  const cases = [
    [{ path: 'd', size: 1 }, 'size'],
    [{ path: 'd', crc32: 1 }, 'crc32'],
    [{ path: 'long.txt', include: '*' }, 'include'],
    [{ path: 'long.txt', exclude: '*' }, 'exclude'],
  ];
  for (const [entry, field] of cases) {
    const expected = { code: 'invalid_manifest', errors: [{ pointer: `/entries/1/${field}` }] };
    t.match(await refusal({ onMissing: 'skip', entries: ['d', entry] }), expected);
  }
});

t.test('faults are listed together, up to 50', async (t) => {
  const many = (make) => Array.from({ length: 80 }, (_, index) => make(index));
  const cases = [
    [many((index) => `gone${index}`), 'fail', 'source_not_found'],
    [many((index) => `../${index}`), 'skip', 'source_not_allowed'],
    [many((index) => `s3://closed/${index}`), 'fail', 'source_not_allowed'],
  ];
  for (const [entries, onMissing, code] of cases) {
    const problem = await refusal({ onMissing, entries });
    t.strictSame([problem.code, problem.errors?.length], [code, 50], entries[0]);
  }
});
