import t from 'tap';
import { bytesOf } from '#support/server.js';
import { entriesOf, startS3Stage, textsOf } from '#support/stage.js';
import { readTar } from '#support/tar.js';

const FILES = ['.env', 'a.csv', 'b.txt', 'old (1)/c.csv', 'sub/deep/d.csv', 'tmp/e.csv'];
const tree = Object.fromEntries(FILES.map((name) => [`top/${name}`, name]));
const stage = await startS3Stage(t, tree, { tree: { ...tree, 'top/void/': null } });
const { s3, names, texts, request, refusal, download } = stage;
const filesOf = (all) => all.filter((name) => !name.endsWith('/'));

t.test('a folder is taken at any depth, sorted, with its empty folders', async (t) => {
  t.strictSame(await names([{ path: 'top', name: '' }]), [
    ...['.env', 'a.csv', 'b.txt', 'old (1)/', 'old (1)/c.csv'],
    ...['sub/', 'sub/deep/', 'sub/deep/d.csv', 'tmp/', 'tmp/e.csv', 'void/'],
  ]);
  t.strictSame(await names(['top/void']), ['void/']);
  t.strictSame(await names([{ path: 'top', include: 'nothing' }]), ['top/']);
  t.strictSame(await names([{ path: 'top/void', name: '' }]), []);
});

t.test('filters are relative to the folder, and alike on disk and in S3', async (t) => {
  const cases = [
    [{ include: '*.csv' }, ['a.csv']],
    [{ include: '**/*.csv', exclude: ['tmp/**', 'old (1)'] }, ['a.csv', 'sub/deep/d.csv']],
    [{ include: ['sub', '*.{txt,md}'] }, ['b.txt', 'sub/deep/d.csv']],
    [{ include: 'old (1)' }, ['old (1)/c.csv']],
    [{ exclude: ['**/deep', '*.*', 'old (1)/*'] }, ['tmp/e.csv']],
  ];
  for (const source of [{ path: 'top' }, { url: 's3://media/top/' }]) {
    for (const [filters, expected] of cases) {
      const found = filesOf(await names([{ ...source, ...filters, name: 'x' }]));
      const prefixed = expected.map((name) => `x/${name}`);
      t.strictSame(found, prefixed, JSON.stringify(filters));
    }
  }
});

t.test('GET /v1/folders', async (t) => {
  const get = async (path) => bytesOf(await request(`/v1/folders/${path}`));
  t.strictSame(await textsOf(await get('top/old%20(1)')), { 'c.csv': 'old (1)/c.csv' });
  t.strictSame(filesOf(Object.keys(await textsOf(await get('')))), Object.keys(tree));
  const tar = await readTar(await get('top/?format=tar&include=*.csv&include=tmp&exclude=a*'));
  t.strictSame(
    tar.map(({ name }) => name),
    ['tmp/', 'tmp/e.csv'],
  );

  const head = await request('/v1/folders/top?compression=store', { method: 'HEAD' });
  t.equal(Number(head.headers.get('content-length')), (await get('top?compression=store')).length);
  t.match(JSON.parse(await get('top/a.csv')), { status: 404, detail: /is a file/ });
  t.match(JSON.parse(await get('gone?onMissing=skip')), { status: 404, detail: /"gone"/ });
  t.match(JSON.parse(await get('..%2F')), { status: 403 });
});

t.test('an S3 folder has the names, sizes and times of its listing', async (t) => {
  const manifest = { compression: 'store', entries: ['s3://media/top/'] };
  const { bytes, length } = await download(manifest);
  t.strictSame(await textsOf(bytes), tree);
  t.equal(length, bytes.length);
  const listed = (await entriesOf(bytes))['top/a.csv'].mtime;
  const asked = (await entriesOf(await stage.archive(['s3://media/top/a.csv'])))['a.csv'].mtime;
  t.strictSame(listed, asked);
  t.strictSame(await texts(['s3://media/']), tree, 'a bucket puts its contents at the top');
});

t.test('odd keys, folder markers and an empty object in S3', async (t) => {
  const odd = { 'odd/a+b %41?#.txt': 'x', 'odd/mark/': '', 'odd/none': '', 'odd/請求書': 'y' };
  for (const [key, content] of Object.entries(odd)) await s3.put('media', key, content);
  t.strictSame(await texts(['s3://media/odd/']), odd);
});

t.test('an S3 prefix with nothing under it is not found', async (t) => {
  t.match(await refusal(['s3://media/gone/']), { status: 404, detail: /entries\[0\]\.url.*gone/ });
  const found = await names({ onMissing: 'skip', entries: ['s3://media/gone/'] });
  t.strictSame(found, ['MISSING-FILES.txt']);
});
