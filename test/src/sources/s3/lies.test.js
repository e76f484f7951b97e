// A store, or a proxy before it, says one thing and gives another.
import t from 'tap';
import { startOrigin } from '#support/origin.js';
import { s3Env } from '#support/s3.js';
import { isListing, listing, xml } from '#support/s3-mock.js';
import { bytesOf } from '#support/server.js';
import { startStage, textsOf } from '#support/stage.js';
import { DATA, startSources } from '../fetch/fixture.js';

const FOLDER = ['s3://media/d/'];
const store = await startOrigin(t, {
  'media/d/a': 'first',
  'media/d/a ': 'other',
  'media/private/b': 'secret',
  'media/large': DATA,
});
Object.assign(process.env, s3Env(store.url));
const { texts, refusal, download, post } = await startStage(t, { s3Buckets: 'media' });
const { sources, controller, read } = startSources(t, { s3Buckets: ['media'] });

const page = (fields) => xml(200, `<ListBucketResult>${fields}</ListBucketResult>`);
const contents = (key, fields = '<Size>5</Size>') =>
  `<Contents><Key>${key}</Key>${fields}</Contents>`;
const listAs = (script) => {
  store.fault = (request) => isListing(request) && (script.respond ? script : script(request));
};
async function list() {
  const objects = [];
  for await (const object of sources.list(sources.locate(FOLDER[0]), controller.signal)) {
    if (objects.push(object) > 9) break;
  }
  return objects;
}

t.test('a listing that cannot be the whole folder is refused', async (t) => {
  const a = contents('d/a');
  const cases = {
    'a key outside the folder': page(contents('private/b')),
    'no key': page('<Contents><Size>5</Size></Contents>'),
    'fewer keys than it counts': page(`<KeyCount>2</KeyCount>${a}`),
    'subfolders in place of their keys': page(
      `${a}<CommonPrefixes><Prefix>d/e/</Prefix></CommonPrefixes>`,
    ),
    'XML that is cut after an object': xml(200, `<ListBucketResult><Name>media</Name>${a}`),
    'XML that is cut inside one': xml(200, `<ListBucketResult>${a}<Contents><Key>d/`),
  };
  for (const [name, script] of Object.entries(cases)) {
    listAs(script);
    await t.rejects(list(), { code: 'origin_failed' }, name);
  }
});

t.test('so are pages that go round in a circle', async (t) => {
  listAs(({ url }) => listing({ 'd/a': 'first' }, { next: url.includes('token=x') ? 'y' : 'x' }));
  await t.rejects(list(), { code: 'origin_failed' });
});

t.test('an object that is listed without a size is asked for it', async (t) => {
  const { etag } = Object.fromEntries((await fetch(`${store.url}/media/d/a`)).headers);
  for (const size of ['', '<Size>-5</Size>']) {
    listAs(page(contents('d/a', `${size}<ETag>${etag}</ETag>`)));
    const { url } = await (
      await post('/v1/bundles', { measure: false, compression: 'store', entries: FOLDER })
    ).json();
    const response = await fetch(url);
    t.ok(response.headers.has('content-length'));
    t.strictSame(await textsOf(await bytesOf(response)), { 'd/a': 'first' });
  }
});

t.test('a key keeps its spaces where the store does not encode keys', async (t) => {
  listAs(listing({ 'd/a ': 'other' }));
  t.strictSame(await texts(FOLDER), { 'd/a ': 'other' });
});

t.test("an object is held to its listing's size and ETag", async (t) => {
  const isWhole = async (response) => response.ok && Boolean(await response.arrayBuffer());
  const sized = (size) => page(contents('d/a', `<Size>${size}</Size>`));
  const scripts = {
    true: sized(5),
    0: sized(0),
    4: sized(4),
    6: sized(6),
    ETag: listing({ 'd/a': 'FIRST' }),
  };
  for (const [name, script] of Object.entries(scripts)) {
    listAs(script);
    for (const format of ['zip', 'tar']) {
      const { outcome } = await download({ format, entries: FOLDER });
      const { url } = await (await post('/v1/bundles', { format, entries: FOLDER })).json();
      const asLink =
        Boolean(url) &&
        (await fetch(url)
          .then(isWhole)
          .catch(() => false));
      t.strictSame(
        [outcome === 'whole', asLink],
        [name === 'true', name === 'true'],
        `${name}, ${format}`,
      );
    }
  }
});

t.test('a store that ignores versionId does not give the latest in its place', async (t) => {
  const entries = [{ url: 's3://media/d/a', versionId: 'v+1' }];
  const stating = (id) => ({ headers: { 'x-amz-version-id': id } });
  for (const script of [{}, stating('v2')]) {
    store.fault = () => script;
    t.match(await refusal(entries), { code: 'origin_failed', detail: /versionId/ });
  }
  store.fault = ({ url }) => url.includes('versionId=v%2B1') && stating('v+1');
  t.strictSame(await texts(entries), { a: 'first' });
});

t.test('a range whose headers disagree gives no byte', async (t) => {
  const range = { start: 1000, end: 2000 };
  const stated = { 'content-range': `bytes 1000-1999/${DATA.length}`, etag: '"v"' };
  for (const status of [206, 200]) {
    const lie = xml(status, DATA, { ...stated, 'content-length': DATA.length });
    const scripts = [lie];
    store.fault = () => scripts.shift() ?? { etag: '"v"' };
    const bytes = await read('s3://media/large', { range, version: '"v"' });
    t.ok(bytes.equals(DATA.subarray(1000, 2000)), `${status}`);
  }
});

t.test('a part of an object is not taken for the whole', async (t) => {
  const headers = { 'content-range': `bytes 0-9/${DATA.length}`, 'content-length': 10 };
  for (const status of [206, 200]) {
    store.fault = () => xml(status, DATA.subarray(0, 10), headers);
    await t.rejects(read('s3://media/large'), { code: 'origin_failed' }, `${status}`);
  }
});
