import t from 'tap';
import { checkedNames, digestOf, extracted, validateBag } from '#support/checkers.js';
import { readTree } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { startStage, textsOf } from '#support/stage.js';
import { bytesAt, download } from '../client.js';

const tree = { 'set/a.csv': 'a', 'set/b.csv': 'b', 'set/more/c.csv': 'c' };
const SHAPES = [{}, { format: 'tar.gz' }, { partSize: 1 }];

async function namesOf({ url }) {
  return (await (await fetch(`${url}/entries`)).json()).entries.map(({ name }) => name);
}

/** The link of the entries whose names match. */
async function choiceOf(link, pattern) {
  const indexes = (await namesOf(link)).flatMap((name, index) => (pattern.test(name) ? index : []));
  return `${link.url}?entries=${indexes}`;
}

t.test('a choice lists just its own files', needs('bsdtar', 'sha256sum'), async (t) => {
  const { bundle } = await startStage(t, { tree });
  for (const shape of SHAPES) {
    const link = await bundle({ ...shape, checksums: 'sha256', entries: ['set'] });
    const url = await choiceOf(link, /[ac]\.csv$/);
    const bytes = await bytesAt(url);
    t.strictSame(await checkedNames(await extracted(t, bytes), 'sha256'), [
      'set/a.csv',
      'set/more/c.csv',
    ]);
    t.strictSame(await bytesAt(url, { start: 100 }), bytes.subarray(100));
    const withList = await choiceOf(link, /[ac]\.csv$|SUMS/);
    t.strictSame(await bytesAt(withList), bytes, "the link's own list is replaced");
    t.match((await download(await choiceOf(link, /SUMS/))).problem, { code: 'invalid_choice' });
  }
});

t.test('a choice from a bag is a valid bag', needs('bsdtar', 'bagit.py'), async (t) => {
  const { bundle } = await startStage(t, { tree });
  for (const shape of SHAPES) {
    const link = await bundle({ ...shape, filename: 'tides', bagit: true, entries: ['set'] });
    for (const [pattern, expected] of [
      [/[ac]\.csv$|bagit\.txt$/, ['a.csv', 'more/c.csv']],
      [/data\/$/, ['a.csv', 'b.csv', 'more/c.csv']],
    ]) {
      const folder = await extracted(t, await bytesAt(await choiceOf(link, pattern)));
      const { name, bag, code } = await validateBag(folder);
      t.strictSame([name, code], ['tides (selection)', 0]);
      t.strictSame(Object.keys(readTree(`${bag}/data/set`)).sort(), expected);
    }
  }
});

t.test('the list has the checksum files, and each entry comes bare', async (t) => {
  const { bundle } = await startStage(t, { tree });
  for (const options of [{ checksums: 'sha256' }, { bagit: true }]) {
    const link = await bundle({ ...options, entries: ['set'] });
    const texts = Object.entries(await textsOf(await bytesAt(link.url)));
    t.strictSame(
      await namesOf(link),
      texts.map(([name]) => name),
    );
    for (const [index, [name, text]] of texts.entries()) {
      if (!name.endsWith('/')) t.equal(`${await bytesAt(`${link.url}/entries/${index}`)}`, text);
    }
  }
});

t.test('a stated digest is verified, however its file is taken', async (t) => {
  const { bundle, origin } = await startStage(t);
  const entries = [{ url: origin.put('a.jpg', 'wrong'), sha256: digestOf('sha256', 'right') }];
  for (const rest of ['/entries/0', '?entries=0']) {
    const { url } = await bundle({ entries });
    t.notOk((await download(url + rest)).isWhole, rest);
  }
});
