import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { MEASURE_BUDGET } from '#src/archive/measure/budget.js';
import { Token } from '#src/bundles/token.js';
import { MAX_RANGES } from '#src/response/ranges.js';
import { assertWeRead } from '#support/own-readers.js';
import { seeded } from '#support/random.js';
import { bytesOf } from '#support/server.js';
import { entriesOf, startStage, textsOf } from '#support/stage.js';
import { readTar } from '#support/tar.js';
import { bytesAt, download } from './client.js';

const random = seeded('length');
const tree = {
  'a.txt': random.text(5000),
  'big.csv': Buffer.alloc(MEASURE_BUDGET + 1, 'a,b\n'),
  'long.txt': random.text(1_100_000),
  'mid.pdf': random.text(400_000),
  'noise.bin': random.bytes(300_000),
  'photo.jpg': random.bytes(200_000),
  'small.bin': random.bytes(100),
};
const CHEAP = Object.keys(tree).filter((name) => name !== 'big.csv');
const stage = await startStage(t, { tree });

const codesOf = ({ warnings }) => warnings.map(({ code }) => code);
const deflatedIn = async (zip) =>
  Object.values(await entriesOf(zip))
    .filter(({ size, compressedSize }) => compressedSize < size)
    .map(({ name }) => name);

async function assertResumes(t, { url, size }) {
  const whole = await bytesAt(url);
  t.equal(whole.length, size);
  const start = random.int(1, size - 1);
  t.ok((await bytesAt(url, { start })).equals(whole.subarray(start)), `from ${start}`);
  return whole;
}

t.test('a default link compresses what fits the budget, stores the rest and resumes', async (t) => {
  const link = await stage.bundle({ entries: Object.keys(tree) });
  t.strictSame(link.warnings, []);
  const zip = await assertResumes(t, link);
  await assertWeRead(t, zip, tree);
  t.strictSame(await deflatedIn(zip), ['a.txt', 'long.txt', 'mid.pdf']);
  const caller = { signal: new AbortController().signal };
  const { record } = await stage.service.bundles.opener.open(Token.parse(link.id), caller);
  t.match(record.codec, /^pako-/, 'every replica has that codec');
});

t.test('it gives several ranges under its Last-Modified, and no more than the cap', async (t) => {
  const { url, size } = await stage.bundle({ entries: CHEAP });
  const whole = await bytesAt(url);
  const date = (await fetch(url, { method: 'HEAD' })).headers.get('last-modified');
  const ask = (ranges, since = date) => {
    const range = `bytes=${ranges.map(([first, last]) => `${first}-${last}`)}`;
    return fetch(url, { headers: { range, 'if-range': since } });
  };
  const ranges = [
    [size - 300, size - 1],
    [0, 99],
    [200_000, 700_000],
  ];
  const response = await ask(ranges);
  const [, boundary] = /^multipart\/byteranges; boundary=(.+)/.exec(
    response.headers.get('content-type'),
  );
  const parts = ranges.flatMap(([first, last]) => [
    Buffer.from(`\r\n--${boundary}\r\nContent-Type: application/zip\r\n`),
    Buffer.from(`Content-Range: bytes ${first}-${last}/${size}\r\n\r\n`),
    whole.subarray(first, last + 1),
  ]);
  const expected = Buffer.concat([...parts, Buffer.from(`\r\n--${boundary}--\r\n`)]);
  t.ok(expected.equals(await bytesOf(response)));

  const tooMany = Array.from({ length: MAX_RANGES + 1 }, (_, n) => [10 * n, 10 * n]);
  t.ok(whole.equals(await bytesOf(await ask(tooMany))));
  t.ok(whole.equals(await bytesOf(await ask(ranges, 'Tue, 05 Mar 2024 10:20:30 GMT'))));
});

t.test('creation reads only what it compresses, and asks for few small files', async (t) => {
  const { origin, bundle } = await startStage(t);
  const photo = origin.put('photo.jpg', tree['photo.jpg']);
  await bundle({ entries: [photo, origin.put('big.csv', tree['big.csv'])] });
  t.equal(origin.requests.length, 2, 'one request pins each');

  const tiny = origin.put('tiny.txt', 'tiny');
  const many = await bundle({ entries: Array.from({ length: 1100 }, (_, n) => `${tiny}?${n}`) });
  t.type(many.size, 'number');
  t.equal(origin.requests.length - 2, 1100 + 1024);
});

t.test('what the manifest states is obeyed, with a length only where that is cheap', async (t) => {
  const stated = [{ compression: 'deflate' }, { compression: 'auto' }, { level: 1 }];
  for (const options of [...stated, { reproducible: true }, { format: 'tar.gz' }]) {
    const cheap = await stage.bundle({ ...options, entries: ['a.txt', 'mid.pdf'] });
    t.strictSame(cheap.warnings, []);
    t.ok((await assertResumes(t, cheap)).length < 200_000);

    const dear = await stage.bundle({ ...options, entries: ['a.txt', 'big.csv'] });
    t.equal(dear.size, null);
    t.match(dear.warnings, [{ code: 'no_length', detail: '"measure": true' }]);
    t.ok((await bytesAt(dear.url)).length < 1_000_000);
  }
  const own = await stage.bundle({ entries: ['a.txt', { path: 'big.csv', level: 1 }] });
  t.strictSame([own.size, codesOf(own)], [null, ['no_length']]);
  t.strictSame(await deflatedIn(await bytesAt(own.url)), ['a.txt', 'big.csv']);

  const url = stage.origin.put('fits.csv', tree['big.csv'].subarray(0, MEASURE_BUDGET - 1000));
  const fitting = await stage.bundle({ entries: ['a.txt', { url, level: 1 }] });
  const zip = await assertResumes(t, fitting);
  t.strictSame(await deflatedIn(zip), ['fits.csv'], "an entry's own comes first");
});

t.test('measure: false gives no length and no warning, and true always a length', async (t) => {
  t.match(await stage.bundle({ measure: false, entries: ['a.txt'] }), { size: null });
  t.strictSame(codesOf(await stage.bundle({ measure: false, entries: ['a.txt'] })), []);
  const link = await stage.bundle({ measure: true, entries: ['a.txt', 'big.csv'] });
  t.strictSame(await deflatedIn(await assertResumes(t, link)), ['a.txt', 'big.csv']);
});

t.test('a reproducible link has the bytes that it has unmeasured', async (t) => {
  const remote = ['a.txt', 'noise.bin'].map((name) => stage.origin.put(`r-${name}`, tree[name]));
  const entries = [...CHEAP, ...remote, { name: 'inline.txt', text: 'inline '.repeat(99) }];
  const variants = [{}, { bufferPerEntry: false }, { bufferPerEntry: true }, { format: 'tar.gz' }];
  for (const options of [...variants, { compression: 'deflate', zip64: 'on' }]) {
    const manifest = { reproducible: true, entries, ...options };
    const bytes = await assertResumes(t, await stage.bundle(manifest));
    t.ok(bytes.equals(await stage.archive(manifest)), JSON.stringify(options));
  }
});

t.test('storing does not push a link past the limit on its size', async (t) => {
  const limit = tree['big.csv'].length + tree['a.txt'].length;
  const { bundle } = await startStage(t, { root: stage.root, maxArchiveSize: limit });
  const link = await bundle({ entries: [{ path: 'a.txt', compression: 'store' }, 'small.bin'] });
  t.type(link.size, 'number');
  const tight = await bundle({
    entries: [{ name: 'a.jpg', text: 'a'.repeat(4890) }, 'small.bin', 'big.csv'],
  });
  t.strictSame(codesOf(tight), ['no_length']);
  t.ok((await download(tight.url)).isWhole);
});

for (const format of ['zip', 'tar.gz']) {
  t.test(`faults while a ${format} is measured follow onMissing, all together`, async (t) => {
    const { origin } = stage;
    const [gone, good] = ['gone.txt', 'good.txt'].map((name) => origin.put(name, name));
    const long = { url: origin.put('long.txt', tree['long.txt']), crc32: 1 };
    const entries = [{ path: 'a.txt', crc32: 2 }, gone, long, good];
    const create = (onMissing) => {
      let asked = 0;
      origin.fault = ({ path }) => (path === 'gone.txt' && ++asked > 1 ? { status: 404 } : {});
      return stage.post('/v1/bundles', { format, onMissing, entries });
    };

    const { errors } = await (await create('fail')).json();
    t.strictSame(
      errors.map(({ pointer }) => pointer),
      ['/entries/0/path', '/entries/1/url', '/entries/2/url'],
    );
    t.match(errors, { 0: { code: 'crc_mismatch' }, 2: { code: 'crc_mismatch' } });

    const bytes = await assertResumes(t, await (await create('skip')).json());
    const texts =
      format === 'zip'
        ? await textsOf(bytes)
        : Object.fromEntries(
            (await readTar(gunzipSync(bytes))).map((e) => [e.name, `${e.content}`]),
          );
    t.strictSame(Object.keys(texts), ['good.txt', 'MISSING-FILES.txt']);
    t.match(texts['MISSING-FILES.txt'], /a\.txt: .*gone\.txt: .*long\.txt: /s);
    t.notMatch(texts['MISSING-FILES.txt'], '127.0.0.1');
    await stage.idle();
  });
}

t.test('a signed URL that expires before the link gets a warning, which hides it', async (t) => {
  const date = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  const query = `X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Date=${date}&X-Amz-Expires=900&X-Amz-Signature=5ec2e7`;
  const entries = [`${stage.origin.put('signed.jpg', 'photo')}?${query}`];
  const { warnings } = await stage.bundle({ entries });
  t.match(warnings, [{ code: 'url_expires', detail: /"signed.jpg".*"expiresIn"/ }]);
  t.notMatch(warnings[0].detail, '5ec2e7');
  t.strictSame(codesOf(await stage.bundle({ entries, expiresIn: 60 })), []);
});
