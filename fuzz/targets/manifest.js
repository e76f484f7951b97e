// A manifest is refused with a Problem that blames its sender, or its values are fit to be written.
import assert from 'node:assert/strict';
import { Problem } from '#src/base/problem.js';
import { decodeManifest, parseManifest } from '#src/manifest/parse.js';
import { entrySchema, optionsSchema } from '#src/manifest/schema.js';

const maxEntries = 1000;
const VALUES = [
  ...[
    null,
    true,
    'false',
    'auto',
    '',
    ' ',
    0,
    -1,
    1.5,
    2 ** 32,
    2 ** 53,
    '0x1f',
    '0755',
    '5 MB',
    '1e3',
  ],
  ...[
    [],
    {},
    [''],
    [[]],
    { a: 1 },
    { toString: 1 },
    'constructor',
    '__proto__',
    '\ud800',
    '\0',
    'a/../b',
    'C:\\a',
  ],
  ...[
    'tar',
    'tgz',
    'store',
    'utf16',
    'cp866',
    'Asia/Tokyo',
    '+01:00',
    '2026-02-30',
    '5 March 2026',
    '9999-12-31T23:59:60+24:00',
  ],
  ...['http://[::1]:0/%', 'https://u:p@example.com/a%2Fb', 's3://b', 's3://b/%ff/', 'data:,a'],
];
const FIELDS = [...Object.keys(entrySchema.shape), ...Object.keys(optionsSchema.shape)];

export const TOKENS = [
  ...VALUES.map((value) => JSON.stringify(value)),
  ...[
    '{',
    '}',
    '[',
    ']',
    '"',
    ',',
    '\\u0000',
    '\\ud800',
    '\\\\',
    '../',
    '%',
    ' ',
    '9',
    '\xef\xbb\xbf',
    '\xff\xfe',
    '\xc3\xa4',
  ],
];

export function seeds() {
  const file = {
    name: 'a/b.txt',
    path: 'c',
    size: 1,
    crc32: 'cbf43926',
    mode: '0644',
    comment: 'c',
  };
  return [
    ['a.txt', 'https://example.com/a%20b.pdf?c=d', 's3://bucket/folder/'],
    { filename: 'a.zip', password: 'pw', timeZone: 'Europe/Berlin', entries: [file] },
    { format: 'tar', tar: { uid: 1, uname: 'u' }, entries: [{ name: 'a', base64: 'YWJj' }] },
    { partSize: '2GB', expiresIn: 60, entries: [{ name: 'a', text: 'b' }, { name: 'c/' }] },
    [{ url: 'http://example.com/', headers: { Accept: '*/*' }, nameFrom: 'origin' }],
    [{ path: 'a.zip', merge: true, codePage: 'shift_jis', include: ['**/*.{a,b}'] }],
    ...[
      '2026-03-01T12:00:00+01:00',
      'Sun, 01 Mar 2026 12:00:00 GMT',
      '2026/03/05',
      '5 March 2026',
    ].map((mtime) => [{ path: 'a', mtime }]),
  ].map((manifest) => JSON.stringify(manifest));
}

export async function check(input) {
  try {
    const document = decodeManifest(input, maxEntries);
    await parse(document).catch(checkRefusal);
    await parse(withOneMoreField(document, input));
  } catch (error) {
    checkRefusal(error);
  }
}

/** Changed bytes seldom spell a new field, so the input's sum picks one, its value and its place. */
function withOneMoreField(document, input) {
  const sum = input.reduce((total, byte) => (total * 31 + byte) >>> 0, 0);
  const field = { [FIELDS[sum % FIELDS.length]]: VALUES[(sum >>> 8) % VALUES.length] };
  const whole = Array.isArray(document) ? { entries: document } : document;
  if (sum >>> 31 || !Array.isArray(whole?.entries)) return { ...whole, ...field };
  return { ...whole, entries: [{ ...whole.entries[0], ...field }] };
}

async function parse(document) {
  const { entries } = await parseManifest(document, { maxEntries, bundle: true });
  for (const { name = '', mtime = 0, size = 0, crc32 = 0, mode = 0 } of entries) {
    assert.doesNotMatch(name, /^\/|(?:^|\/)\.\.(?:\/|$)|[\\\p{Cc}\p{Cs}]/u);
    assert.ok([mtime, size, crc32, mode].every(Number.isSafeInteger), 'the numbers are whole');
  }
}

function checkRefusal(error) {
  if (!(error instanceof Problem && error.status < 500)) throw error;
}
