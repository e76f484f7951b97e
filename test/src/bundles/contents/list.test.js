import t from 'tap';
import { createClient, escapeGlob } from 'zipspout/client';
import { entriesOf, startStage, textsOf } from '#support/stage.js';
import { bytesAt, download } from '../client.js';

const mtime = '2026-03-05T10:00:00.000Z';

t.test('the list shows what the archive shows, and no source', async (t) => {
  const { bundle, origin } = await startStage(t, { tree: { 'hidden/a.txt': 'abc' } });
  const link = await bundle({
    names: 'portable',
    onMissing: 'skip',
    entries: [
      { path: 'hidden/a.txt', name: 'what?.txt', mtime },
      { url: origin.put('hidden/b', 'b'), name: 'b.txt' },
      { name: 'folder/', mtime },
      { path: 'hidden/gone', name: 'gone' },
    ],
  });
  const asked = origin.requests.length;
  const text = await (await fetch(`${link.url}/entries`)).text();
  t.equal(origin.requests.length, asked, 'it asks no source');
  t.notMatch(text, /hidden|127\.0/);
  const { total, entries } = JSON.parse(text);
  t.equal(total, 4);
  t.strictSame(entries[0], { index: 0, name: 'what_.txt', size: 3, mtime });
  t.strictSame(
    entries.map(({ name, size }) => [name, size]),
    Object.values(await entriesOf(await bytesAt(link.url))).map(({ name, size }) => [name, size]),
  );
});

t.test('it is paged, from part to part', async (t) => {
  const server = await startStage(t);
  const client = createClient({ url: server.url });
  const entries = Array.from({ length: 1200 }, (_, index) => ({ name: `${index}`, text: 'a' }));
  for (const partSize of [undefined, '20kB']) {
    const link = await client.createBundle({ partSize, entries });
    const indexesAt = async (options) => {
      const page = await client.listEntries(link, options);
      t.equal(page.total, 1200);
      t.ok(page.entries.every(({ index, name }) => name === `${index}`));
      return [page.entries[0]?.index, page.entries.length];
    };
    t.strictSame(await indexesAt(), [0, 1000]);
    t.strictSame(await indexesAt({ offset: 150, limit: 500 }), [150, 500]);
    t.strictSame(await indexesAt({ offset: 1199 }), [1199, 1]);
    t.strictSame(await indexesAt({ offset: 1200 }), [undefined, 0]);
    t.strictSame(await indexesAt({ limit: 0 }), [undefined, 0]);
    for (const wrong of [{ offset: -1 }, { offset: 1.5 }, { limit: 'all' }, { limit: 10_001 }]) {
      const message = new RegExp(`^${Object.keys(wrong)} must be a whole number`);
      await t.rejects(client.listEntries(link, wrong), { code: 'invalid_request', message });
    }
  }
});

t.test('a part that is revoked takes its entries with it, and no others', async (t) => {
  const { bundle } = await startStage(t);
  const entries = ['one/a', 'two/b', 'one/c'].map((name) => ({ name, text: name }));
  const { url, parts } = await bundle({ partSize: 1, entries });
  const page = async () =>
    (await fetch(`${url}/entries`, { headers: { accept: 'text/html' } })).text();
  t.match(await page(), '>two<');
  await bytesAt(`${url}?entries=0-2`);
  await fetch(parts[1].url, { method: 'DELETE' });

  t.match(await page(), '>one<');
  t.notMatch(await page(), '>two<');
  const list = await (await fetch(`${url}/entries`)).json();
  t.strictSame([list.total, list.entries.map(({ index }) => index)], [3, [0, 2]]);
  for (const rest of ['?entries=0-2', '?entries=1/1', '/entries/1']) {
    t.equal((await download(url + rest)).status, 404, rest);
  }
  t.strictSame(Object.keys(await textsOf(await bytesAt(`${url}?entries=0/1`))), ['one/a', 'one/c']);
});

t.test('escapeGlob makes a glob that takes just its name', async (t) => {
  const names = ['a[1].csv', 'a1.csv', '*', '?', '{a,b}', 'a', 'b', '!a', 'a]}', '[!a]', '(a|b)'];
  const tree = Object.fromEntries(names.map((name) => [`all/${name}`, name]));
  const stage = await startStage(t, { tree });
  for (const name of names) {
    const entries = [{ path: 'all', include: [escapeGlob(name)] }];
    t.strictSame(await stage.names({ entries }), [`all/${name}`]);
  }
});
