import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { TarArchive, ZipArchive } from 'archiver';
import express from 'express';
import t from 'tap';
import { createArchiver } from 'zipspout/archiver';
import { readTree, tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { needs, runOk } from '#support/programs.js';
import { bytesOf } from '#support/server.js';
import { entriesOf } from '#support/stage.js';

// Both sides of each example run, the left one with the real archiver, and must unpack alike.

const PAGE = readFileSync(new URL('../../docs/guides/from-archiver.md', import.meta.url), 'utf8');
const ROWS = [...PAGE.matchAll(/^\| `(.+?)` +\| `(.+?)` +\|$/gm)].map((row) => row.slice(1));
const AsyncFunction = (async () => {}).constructor;

const home = process.cwd();
t.teardown(() => process.chdir(home));
process.chdir(
  tempFolder(t, {
    'files/a.txt': 'a',
    'files/reports/q1.csv': 'q1',
    'files/reports/deep/notes.txt': 'notes',
    'files/reports/tmp/draft.csv': 'draft',
  }),
);
const origin = await startOrigin(t, { 'a.jpg': 'picture' });
const ours = createArchiver({ root: 'files', allowUrls: [origin.url] });
t.teardown(() => ours.close());

const GIVEN = {
  archiver: (format, options) => new (format === 'zip' ? ZipArchive : TarArchive)(options),
  axios: async (url) => ({ data: Readable.fromWeb((await fetch(url)).body) }),
  buffer: Buffer.of(0, 255),
  createArchiver,
  date: new Date('2026-03-01T12:00:00Z'),
  openStream: () => Readable.from(['id\n', '1\n'], { objectMode: false }),
  url: `${origin.url}/a.jpg`,
};

function evaluate(code, more) {
  const scope = { ...GIVEN, ...more };
  return new AsyncFunction(...Object.keys(scope), `{ ${code} }`)(...Object.values(scope));
}

async function unpack(t, input) {
  const cwd = tempFolder(t);
  await runOk('bsdtar', ['-xf', '-'], { cwd, input });
  return readTree(cwd);
}

async function finish(archive) {
  const [bytes] = await Promise.all([buffer(archive), archive.finalize()]);
  return bytes;
}

t.test('the route', needs('bsdtar'), async (t) => {
  const answers = [];
  for (const [, code] of PAGE.matchAll(/^```js \w+\n(.*?)^```/gms)) {
    const app = express();
    await evaluate(code.replace(/^import .*/, ''), { app });
    const server = app.listen(0, '127.0.0.1');
    t.teardown(() => server.close().closeAllConnections());
    await once(server, 'listening');
    const response = await fetch(`http://127.0.0.1:${server.address().port}/download`);
    t.match(response.headers.get('content-disposition'), 'order.zip');
    answers.push(await unpack(t, await bytesOf(response)));
  }
  t.equal(Object.keys(answers[1]).length, 4);
  t.strictSame(answers[1], answers[0]);
});

t.test('each row of the tables', needs('bsdtar'), async (t) => {
  t.equal(ROWS.length, PAGE.match(/^\| `/gm).length);
  for (const [before, after] of ROWS) {
    const isOption = before.startsWith('archiver(');
    const start = isOption
      ? `const archive = ${before}; archive.file('files/a.txt', { name: 'a.txt' })`
      : `const archive = archiver('zip'); ${before}`;
    const theirs = await finish(await evaluate(`${start}; return archive`));
    const fields = isOption ? `entries: ['a.txt'], ${after}` : `entries: [${after}]`;
    const bytes = await buffer((await ours.plan(await evaluate(`return { ${fields} }`))).stream());
    t.strictSame(await unpack(t, bytes), await unpack(t, theirs), after);
    t.strictSame(bytes.subarray(0, 2), theirs.subarray(0, 2), 'in the same format');
    if (after.includes('mtime')) t.has(await entriesOf(bytes), { a: { mtime: GIVEN.date } });
  }
});

t.test('a translation that cannot work says what to write', async (t) => {
  for (const [entry, message] of [
    [{ name: 'a', content: GIVEN.openStream() }, 'is a stream; write a function that opens it'],
    [{ name: 'a', content: new Blob(['a']).stream() }, 'is a stream; write a function'],
    ['reports/*.csv', 'write {"path":"reports","include":"*.csv"}'],
    ['**/*.csv', 'write {"path":".","include":"**/*.csv"}'],
    [import.meta.filename, 'only looked for under the option "root"'],
    [{ path: 'a.txt', date: GIVEN.date }, 'did you mean "mtime"?'],
    [{ path: '.', ignore: 'tmp/**' }, 'did you mean "exclude"?'],
  ]) {
    await t.rejects(ours.plan({ entries: [entry] }), { message }, message);
  }
  await t.rejects(ours.plan({ entries: ['a.txt'], zlib: {} }), { message: 'mean "level"?' });
  await t.rejects(ours.plan({ entries: [`${process.cwd()}/files/gone`] }), { message: /exist$/ });
  await t.rejects(ours.plan({ entries: [{ name: 'a', content: '\ud800' }] }), {
    message: 'Unicode',
  });
});

t.test('an error in the application’s own function has the status 500', async (t) => {
  const cause = new Error('the database is down');
  const failing = {
    'at once': () => Promise.reject(cause),
    'in its stream': () => new Readable({ read: () => {} }).destroy(cause),
    async *later() {
      yield 'id\n';
      throw cause;
    },
  };
  for (const [when, content] of Object.entries(failing)) {
    for (const name of ['a.csv', 'a?X-Amz-Signature=1']) {
      const archive = await ours.plan({ entries: [{ name, content }] });
      await t.rejects(buffer(archive.stream()), { code: 'source_unreadable', status: 500 }, when);
    }
  }
});
