import t from 'tap';
import { seeded } from '#support/random.js';
import { startStage } from '#support/stage.js';
import { craftZip } from '#support/zip-craft.js';
import { bytesAt, download } from '../client.js';

const random = seeded('one entry');

for (const options of [{}, { format: 'tar.gz' }, { partSize: '1MB' }, { measure: false }]) {
  t.test(`each file comes as it is, with a length: ${JSON.stringify(options)}`, async (t) => {
    const files = [600_000, 600_000, 50, 0, 70_000, 600_000].map((size) => random.text(size));
    const { bundle, origin } = await startStage(t, { tree: { 'a.txt': files[0] } });
    const zip = craftZip([
      { name: 'stored.txt', content: files[4] },
      { name: 'deflated.txt', content: files[5], method: 8 },
    ]);
    const link = await bundle({
      ...options,
      entries: [
        'a.txt',
        { url: origin.put('b.txt', files[1]) },
        { name: 'c.txt', text: String(files[2]) },
        { name: 'empty.txt', text: '' },
        { url: origin.put('all.zip', zip), merge: true },
      ],
    });
    const tags = new Set();
    for (const [index, content] of files.entries()) {
      const url = `${link.url}/entries/${index}`;
      const isDeflated = index === 5;
      if (content.length > 0 && !isDeflated) {
        for (const range of [{ start: 30 }, { start: 7, end: 31 }]) {
          t.ok((await bytesAt(url, range)).equals(content.subarray(range.start, range.end)));
        }
      }
      const { status, headers, bytes } = await download(url, isDeflated ? { start: 30 } : {});
      t.equal(status, 200);
      t.ok(bytes.equals(content), `entry ${index}`);
      t.equal(headers['content-length'], `${content.length}`);
      t.equal(headers['accept-ranges'], isDeflated ? 'none' : 'bytes');
      t.equal((await fetch(url, { headers: { 'if-none-match': headers.etag } })).status, 304);
      tags.add(headers.etag);
    }
    t.equal(tags.size, files.length);
  });
}

t.test('it is an attachment under its own name, and never a page', async (t) => {
  const { bundle } = await startStage(t);
  const link = await bundle({ entries: [{ name: 'site/Grüße.html', text: '<script></script>' }] });
  const { headers } = await fetch(`${link.url}/entries/0`, { headers: { accept: 'text/html' } });
  t.match(Object.fromEntries(headers), {
    'content-type': /^application\/octet-stream$/,
    'content-disposition': /^attachment; .*UTF-8''Gr%C3%BC%C3%9Fe\.html$/,
    'x-content-type-options': 'nosniff',
    'content-security-policy': /sandbox/,
  });
});

t.test('a damaged member never arrives whole', async (t) => {
  const { bundle, origin } = await startStage(t);
  const content = random.text(300_000);
  const members = [
    { name: 'stored', content, crc: 1 },
    { name: 'deflated', content, crc: 1, method: 8 },
    { name: 'longer', content, size: 1000, method: 8 },
    { name: 'sound', content, method: 8 },
  ];
  const entries = [{ url: origin.put('a.zip', craftZip(members)), merge: true }];
  for (const index of [0, 1, 2]) {
    const { url } = await bundle({ entries });
    t.notOk((await download(`${url}/entries/${index}`)).isWhole, members[index].name);
    // Only a stored member resumes, and so could join the wrong bytes to a later range.
    const other = await download(`${url}/entries/3`);
    t.equal(other.bytes.equals(content), index > 0, 'whether the link lives on');
  }
});

t.test('what is no plain file is refused, with the way to get it', async (t) => {
  const { bundle, origin } = await startStage(t);
  const zip = craftZip([
    { name: 'locked', content: 'x'.repeat(20), flags: 1 },
    { name: 'odd', content: 'x', method: 97 },
  ]);
  const open = await bundle({
    entries: [{ name: 'folder/' }, { url: origin.put('a.zip', zip), merge: true }],
  });
  const locked = await bundle({ password: 'open sesame', entries: [{ name: 'a', text: 'a' }] });
  for (const [{ url }, index, reason] of [
    [open, 0, 'a folder'],
    [open, 1, 'encrypted'],
    [open, 2, 'compressed with'],
    [locked, 0, 'a password'],
  ]) {
    const detail = new RegExp(`${reason}.*entries=${index}`);
    const { problem } = await download(`${url}/entries/${index}`);
    t.match(problem, { status: 403, code: 'archive_only', detail });
    await bytesAt(`${url}?entries=${index}`);
  }
  for (const index of ['3', '-1', '0.5', 'a', '9'.repeat(30)]) {
    const { problem } = await download(`${open.url}/entries/${index}`);
    t.match(problem, { status: 404, code: 'entry_not_found' });
  }
});
