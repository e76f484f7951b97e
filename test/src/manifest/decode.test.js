import t from 'tap';
import { checkJson } from '#src/manifest/json-check.js';
import { decodeManifest } from '#src/manifest/parse.js';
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

t.test('the check accepts just what JSON.parse does', async (t) => {
  const random = seeded('json');
  const valid = '{"a": [1, -0.5e+3, true, null, {}], "b\\u00e9\\n": "é\\"", "c": []}';
  const passes = (read) => {
    try {
      read();
      return true;
    } catch {
      return false;
    }
  };
  const mutants = Array.from({ length: 5000 }, () => {
    const at = random.int(0, valid.length);
    const insert = random.pick(['', ...'"\\,:[]{}0-.eu \n\x1f\x7f']);
    return valid.slice(0, at) + insert + valid.slice(at + random.int(0, 2));
  });
  const differs = (text) => passes(() => checkJson(text, 99)) !== passes(() => JSON.parse(text));
  t.strictSame(mutants.filter(differs), []);
});
