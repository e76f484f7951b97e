import { rmSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { openPage } from '#support/browser.js';
import { needs } from '#support/programs.js';
import { startServer } from '#support/server.js';
import { startS3Stage } from '#support/stage.js';

const BROWSER = { accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8' };
const DEAD = `/v1/bundles/${'a'.repeat(32)}`;

t.test('a browser gets a page, and a program JSON, with the same status', async (t) => {
  const { request } = await startServer(t);
  const page = await request(DEAD, { headers: BROWSER });
  t.equal(page.status, 404);
  t.match(Object.fromEntries(page.headers), {
    'content-type': 'text/html; charset=utf-8',
    'cache-control': 'no-store',
  });
  const text = await page.text();
  t.match(text, 'This link no longer works');
  t.match(text, page.headers.get('x-request-id'));
  for (const accept of ['*/*', 'application/json', 'text/html;q=0, */*']) {
    const problem = await (await request(DEAD, { headers: { accept } })).json();
    t.match(problem, { status: 404, code: 'bundle_not_found' });
  }
});

t.test(
  'no reply shows an origin, a bucket or a path; the log and the status do',
  needs('minio'),
  async (t) => {
    const stage = await startS3Stage(t, { 'hidden/b.jpg': 'b' }, { tree: { 'hidden/a.jpg': 'a' } });
    const { origin, s3 } = stage;
    const cases = [
      [{ path: 'hidden/a.jpg' }, () => rmSync(join(stage.root, 'hidden'), { recursive: true })],
      [{ url: 's3://media/hidden/b.jpg' }, () => s3.put('media', 'hidden/b.jpg', 'other')],
      [{ url: origin.put('hidden/c.jpg', 'c') }, () => origin.remove('hidden/c.jpg')],
      [
        { url: origin.put('hidden/d.jpg', 'd') },
        () => origin.put('hidden/d.jpg', 'd', { status: 403 }),
      ],
    ];
    for (const [source, spoil] of cases) {
      const link = await stage.bundle({ entries: [{ name: 'photo.jpg', ...source }] });
      await spoil();
      let last;
      for (const init of [{ method: 'HEAD' }, { headers: BROWSER }, {}]) {
        last = await fetch(link.url, init);
        if (!init.method) t.ok(last.status >= 400);
        t.notMatch(JSON.stringify([...last.headers]) + (await last.text()), /hidden|media|127\.0/);
      }
      const requestId = last.headers.get('x-request-id');
      const { lastError } = await (await stage.request(`/v1/bundles/${link.id}/status`)).json();
      t.match(lastError, { requestId, detail: /hidden|media|127\.0|photo\.jpg/ });
      t.ok(stage.logs.some(({ detail }) => detail === lastError.detail));
    }
  },
);

t.test('with ERROR_URL a browser is sent there, unless it would save the page', async (t) => {
  const { request } = await startServer(t, { errorUrl: 'https://shop.example/sorry?lang=de' });
  const ask = (headers) => request(DEAD, { headers, redirect: 'manual' });
  const { status, headers } = await ask(BROWSER);
  t.equal(status, 303);
  const query = `lang=de&code=bundle_not_found&requestId=${headers.get('x-request-id')}`;
  t.equal(headers.get('location'), `https://shop.example/sorry?${query}`);
  t.equal(headers.get('referrer-policy'), 'no-referrer');
  for (const other of [
    {},
    { ...BROWSER, range: 'bytes=5-' },
    { ...BROWSER, 'sec-fetch-dest': 'empty' },
  ]) {
    t.equal((await ask(other)).status, 404);
  }
});

t.test(
  'on a phone the pages fit, and markup in a name stays text',
  needs('chromium'),
  async (t) => {
    const server = await startServer(t);
    const stem = `<img src=x onerror=alert(1)> "a" &amp; </title>${'W'.repeat(60)}`;
    const entries = ['a', 'b'].map((name) => ({ name, text: name }));
    const link = await server.bundle({ filename: stem, partSize: 1, entries });
    const { page, errors } = await openPage(t, { viewport: { width: 320, height: 640 } });
    const width = () => page.evaluate(() => document.documentElement.scrollWidth);

    await page.goto(link.url);
    t.equal(await page.title(), `${stem}.zip`);
    t.equal(await page.textContent('h1'), `${stem}.zip`);
    t.strictSame(
      await page.$$eval('li a', (links) => links.map((a) => [a.href, a.firstChild.textContent])),
      link.parts.map(({ namedUrl }, index) => [namedUrl, `Part ${index + 1} of 2`]),
    );
    t.ok((await page.textContent('li bdi')).startsWith('<img src=x'));
    t.equal(await page.locator('img').count(), 0);
    t.equal(await width(), 320);
    t.strictSame(errors, []);

    await page.goto(server.url + DEAD);
    t.equal(await page.textContent('h1'), 'This link no longer works');
    t.equal(await width(), 320);
  },
);

t.test('the parts page keeps its numbers, whatever the name', needs('chromium'), async (t) => {
  const server = await startServer(t);
  const entries = ['a', 'b', 'c'].map((name) => ({ name, text: name }));
  const { page } = await openPage(t, { viewport: { width: 320, height: 640 } });
  for (const filename of ['صور العطلة', 'photos\u202efdp', `${'long '.repeat(199)}x`]) {
    const link = await server.bundle({ filename, partSize: 1, entries });
    await fetch(link.parts[1].url, { method: 'DELETE' });
    await page.goto(link.url);
    const rows = await page.locator('li').allTextContents();
    t.match(rows, [
      /^Part 1 of 3 .{1,61} \(1 of 3\)\.zip /,
      /^Part 2 of 3 No longer available$/,
      /^Part 3 of 3 /,
    ]);
    t.strictSame(await page.$$eval('li a', (links) => links.map((a) => a.href)), [
      link.parts[0].namedUrl,
      link.parts[2].namedUrl,
    ]);
    t.match(await page.textContent('h1'), /^[^\u202e]{1,157}\.zip$/);
    const lefts = await page.$eval('li bdi', ({ nextSibling: label }) =>
      ['1', 'of', '3', 'zip'].map((word) => {
        const range = document.createRange();
        range.setStart(label, label.data.indexOf(word));
        range.setEnd(label, label.data.indexOf(word) + 1);
        const { left, top } = range.getBoundingClientRect();
        return 1000 * top + left;
      }),
    );
    t.strictSame(
      lefts,
      lefts.toSorted((a, b) => a - b),
      'the label is read from left to right',
    );
  }
  await page.getByText('Choose single files').click();
  await page.getByText('2 files, 2 bytes in all').waitFor();
});
