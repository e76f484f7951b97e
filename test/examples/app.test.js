import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { openPage } from '#support/browser.js';
import { startDaemon } from '#support/daemon.js';
import { readTree, tempFolder } from '#support/folders.js';
import { needs, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { serveScripted } from '#support/scripted.js';
import { bytesOf, startServer } from '#support/server.js';
import { freePort } from '#support/waiting.js';

const EXAMPLES = join(import.meta.dirname, '../../examples');
const ADDRESS = /http:\S+/;

async function startApp(t, { url }, more = {}) {
  const env = { ZIPSPOUT_URL: url, ZIPSPOUT_API_KEY: 'key', APP_PORT: '0', ...more };
  const script = join(EXAMPLES, 'app/server.js');
  const app = await startDaemon(process.execPath, [script], (text) => ADDRESS.test(text), { env });
  t.teardown(() => app.stop());
  return ADDRESS.exec(app.output())[0];
}

t.test('both buttons save a good archive', needs('chromium', 'unzip'), async (t) => {
  const app = await startApp(t, await startServer(t, { root: EXAMPLES, apiKeys: 'key' }));
  const { page, errors } = await openPage(t);
  await page.goto(app);
  await page.fill('[name=message]', 'お誕生日おめでとう & <more>');

  const cards = { link: 'Thank you.', 'form post': 'お誕生日おめでとう & <more>' };
  for (const [way, card] of Object.entries(cards)) {
    const button = page.getByText(`Download by ${way}`);
    const [download] = await Promise.all([page.waitForEvent('download'), button.click()]);
    t.equal(download.suggestedFilename(), 'Bestellung 1042 – Grüner Tee.zip');
    const cwd = tempFolder(t);
    await runOk('unzip', [await download.path()], { cwd });
    const files = readTree(join(EXAMPLES, 'app/files'));
    t.same(readTree(cwd), { ...files, 'Grußkarte.txt': Buffer.from(card) });
  }
  t.strictSame(errors, []);
});

t.test('with its own files and defaults, it gives parts', needs('chromium', 'unzip'), async (t) => {
  const app = await startApp(t, await startServer(t, { root: EXAMPLES, apiKeys: 'key' }));
  const { page } = await openPage(t);
  await page.goto(app);
  await page.getByText('Download in parts').click();
  await page.getByText('This download has 2 parts').waitFor({ timeout: 15_000 });
  const cwd = tempFolder(t);
  for (const link of await page.getByRole('link', { name: /^Part / }).all()) {
    const [download] = await Promise.all([page.waitForEvent('download'), link.click()]);
    await runOk('unzip', [await download.path()], { cwd });
  }
  t.strictSame(Object.keys(readTree(cwd)).sort(), ['Grußkarte.txt', 'brewing.txt', 'invoice.csv']);
});

t.test('its status says what is wrong, and recovers', needs('chromium'), async (t) => {
  const port = await freePort();
  const app = await startApp(t, { url: `http://127.0.0.1:${port}` });
  const { page } = await openPage(t);
  const shows = (text) => t.resolves(page.getByText(text).waitFor(), text);
  await page.route('**/status', (route) => route.abort());
  await page.goto(app);
  await shows('The application does not answer.');
  await page.unroute('**/status');
  await shows('The application cannot reach zipspout.');
  await startServer(t, { port });
  await shows('There is no link at present.');
});

const random = seeded('order');
const ORDER = {
  'invoice.pdf': Buffer.concat([random.text(200_000), random.bytes(300_000)]),
  'notes 10:30.txt': random.text(5000),
  ...Object.fromEntries([1, 2, 3, 4].map((n) => [`photo ${n}.jpg`, random.bytes(1_000_000)])),
};
const { 'notes 10:30.txt': NOTES, ...AS_NAMED } = ORDER;

const orderRoot = (t) =>
  tempFolder(t, Object.fromEntries(Object.entries(ORDER).map(([n, c]) => [`app/files/${n}`, c])));

async function assertHoldOrder(t, downloads) {
  const cwd = tempFolder(t);
  for (const download of downloads) await runOk('unzip', [await download.path()], { cwd });
  const tree = readTree(cwd);
  const notes = Object.keys(tree).find((name) => /^notes 10[^:]30\.txt$/.test(name));
  t.same(tree, { ...AS_NAMED, [notes]: NOTES, 'Grußkarte.txt': Buffer.from('Thank you.') });
}

/** A network that drops its first long connection after `limit` bytes. */
async function startFlakyNetwork(t, port, target, limit) {
  let hasDropped = false;
  const network = createServer((browser) => {
    const server = connect(new URL(target).port, '127.0.0.1');
    let passed = 0;
    browser.on('error', () => {}).on('close', () => server.destroy());
    browser.pipe(server).on('error', () => browser.destroy());
    server.on('data', (chunk) => {
      passed += chunk.length;
      if (hasDropped || passed <= limit) return void browser.write(chunk);
      hasDropped = true;
      server.destroy();
      browser.end();
    });
  });
  await once(network.listen(port, '127.0.0.1'), 'listening');
  t.teardown(() => void network.close());
}

t.test(
  'a default link shows its size, breaks off and resumes',
  needs('chromium', 'unzip'),
  async (t) => {
    const { page } = await openPage(t);
    const port = await freePort();
    const publicUrl = `http://127.0.0.1:${port}`;
    const server = await startServer(t, { root: orderRoot(t), apiKeys: 'key', publicUrl });
    await startFlakyNetwork(t, port, server.url, 2_000_000);
    const totals = new Set();
    const session = await page.context().newCDPSession(page);
    session.on('Page.downloadProgress', ({ totalBytes }) => totals.add(totalBytes));
    await session.send('Page.enable');

    await page.goto(await startApp(t, server));
    const button = page.getByText('Download by link');
    const [download] = await Promise.all([page.waitForEvent('download'), button.click()]);
    await assertHoldOrder(t, [download]);

    const { size } = server.logs.find(({ msg }) => msg === 'bundle created');
    t.strictSame([...totals], [size], 'the browser knew the size throughout');
    const rest = (await server.downloads(2)).find(({ status }) => status === 206);
    t.match(rest, { outcome: 'completed', reference: 'order 1042' });
    t.ok(rest.bytes < size);
    await page
      .getByText(new RegExp(`has ${size} bytes. Downloads: 2 started, [12] completed`))
      .waitFor();
  },
);

t.test('the parts hold the order between them', needs('chromium', 'unzip'), async (t) => {
  const server = await startServer(t, { root: orderRoot(t), apiKeys: 'key' });
  const app = await startApp(t, server, { APP_PART_SIZE: '2.6MB' });
  const { page, errors } = await openPage(t);
  await page.goto(app);
  await page.getByText('Download in parts').click();
  await page.getByText('This download has 2 parts').waitFor();
  const downloads = [];
  for (const link of await page.getByRole('link', { name: /^Part / }).all()) {
    downloads.push((await Promise.all([page.waitForEvent('download'), link.click()]))[0]);
  }
  t.strictSame(
    downloads.map((download) => download.suggestedFilename()),
    [1, 2].map((number) => `Bestellung 1042 – Grüner Tee (${number} of 2).zip`),
  );
  await assertHoldOrder(t, downloads);
  await page.goto(app);
  await page.getByText('in 2 parts. Downloads: 2 started, 2 completed, 0 failed.').waitFor();
  t.strictSame(errors, []);
});

t.test('it passes a failure on, before and after the first byte', async (t) => {
  const post = (app) => fetch(`${app}/archive`, { method: 'POST', body: 'message=a' });
  const refusing = await startApp(t, await startServer(t, { apiKeys: 'another' }));
  t.equal((await post(refusing)).status, 502);

  const write = async (sink) => {
    await sink.write(Buffer.alloc(16 << 20));
    throw new Error('a source failed');
  };
  const response = await post(await startApp(t, await serveScripted(t, { write })));
  t.equal(response.status, 200);
  await t.rejects(bytesOf(response), { message: 'terminated' });
});
