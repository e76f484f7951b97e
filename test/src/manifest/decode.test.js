import t from 'tap';
import { decodeLazily, decodeManifest, LazyList } from '#src/manifest/decode.js';
import { seeded } from '#support/random.js';

const decode = (text, maxEntries) => decodeManifest(Buffer.from(text), maxEntries);

t.test('UTF-8 and UTF-16, with or without a mark', async (t) => {
  for (const text of ['["請求書 🚀"]', '\ufeff["請求書 🚀"]', '\r\n["請求書 🚀"]']) {
    const utf16 = () => Buffer.from(text, 'utf16le');
    for (const bytes of [Buffer.from(text), utf16(), utf16().swap16()]) {
      t.strictSame(decodeManifest(bytes), ['請求書 🚀']);
    }
  }
  t.throws(() => decodeManifest(Buffer.from('["Größe"]', 'latin1')), /not valid UTF-8/);
});

t.test('a syntax error has a place and a cause, and quotes nothing', async (t) => {
  const cases = [
    ['{\n  "password": hunter2\n}', 'line 2, column 15: expected a value'],
    ['{a: 1}', 'line 1, column 2: expected the name of a field, in double quotes'],
    ['{"a": 1,}', 'line 1, column 9: remove the comma before "}"'],
    ['["a" // first\n]', 'line 1, column 6: JSON has no comments'],
    ['```json\n[]\n```', 'line 1, column 1: remove the Markdown fence around it'],
    ['[“a”]', 'line 1, column 2: write text in plain double quotes'],
    ['["a" "b"]', 'line 1, column 6: expected "," or "]"'],
    ['["C:\\data"]', 'line 1, column 5: a backslash in text must be doubled'],
    ['{"entries": ["a', 'line 1, column 16: it ends too soon'],
    ['[] []', 'line 1, column 4: expected nothing after the manifest'],
  ];
  for (const [text, reason] of cases) {
    const message = `the manifest is not valid JSON at ${reason}`;
    t.throws(() => decode(text), { code: 'invalid_manifest', message });
  }
});

t.test('large JSON that would only waste memory is refused unparsed', async (t) => {
  const count = 2 ** 21;
  t.throws(() => decode('['.repeat(count) + ']'.repeat(count)), /nests deeper/);
  t.throws(() => decode(`[${'0,'.repeat(count)}0]`, count), { code: 'too_many_entries' });
  t.equal(decode(`[${'0,'.repeat(count)}0]`, count + 1).length, count + 1);
  t.equal(decode(`"${'a\\n'.repeat(count)}"`).length, 2 * count);
});

t.test('decoding entry by entry gives just what JSON.parse does', async (t) => {
  const random = seeded('json');
  const list = '[1, -0.5e+3 , true, null, {"entries": [2]}, ["]"]]';
  const texts = [list, `{"a": [1], "entri\\u0065s": ${list}, "b\\u00e9\\n": "é\\"", "c": []}`];
  const whole = (_, value) =>
    value instanceof LazyList ? Array.from({ length: value.length }, (_, n) => value.at(n)) : value;
  const differing = [];
  for (let count = 0; count < 5000; count++) {
    const valid = random.pick(texts);
    const at = random.int(0, valid.length);
    const insert = random.pick(['', ...'"\\,:[]{}0-.eu \n\x1f\x7f']);
    const text = valid.slice(0, at) + insert + valid.slice(at + random.int(0, 2));
    const expected = await (async () => JSON.stringify(JSON.parse(text)))().catch(
      () => 'invalid_manifest',
    );
    const found = await decodeLazily(Buffer.from(text), 99, {}).then(
      ({ document }) => JSON.stringify(document, whole),
      ({ code }) => code,
    );
    if (found !== expected) differing.push(text);
  }
  t.strictSame(differing, []);
});

t.test('a second list of entries does not silently replace the first', async (t) => {
  t.throws(() => decode('{"entries": ["a"], "entries": ["b"]}'), /"entries" is there twice/);
});

t.test('a long scan lets others in, and so can be cancelled', async (t) => {
  const controller = new AbortController();
  const bytes = Buffer.from(JSON.stringify(Array(100_000).fill('a')));
  setImmediate(() => controller.abort(new Error('the client has left')));
  await t.rejects(decodeLazily(bytes, Infinity, controller), /the client has left/);
});
