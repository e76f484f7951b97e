import t from 'tap';
import { openPage } from '#support/browser.js';
import { tempFolder } from '#support/folders.js';
import { needs, runOk } from '#support/programs.js';
import { gate, serveScripted } from '#support/scripted.js';
import { startServer } from '#support/server.js';

t.test('the page works under a prefix and with a key', needs('chromium', 'unzip'), async (t) => {
  const root = tempFolder(t, { '請求 書/a.txt': 'from the folder' });
  const server = await startServer(t, { root, apiKeys: 'key', publicUrl: 'http://localhost/zip' });
  const { page, errors } = await openPage(t);
  const requested = [];
  page.on('request', (request) => requested.push(request.url()));
  const send = (id) => page.click(`#${id} button`);
  const save = async (id, entry) => {
    const [download] = await Promise.all([page.waitForEvent('download'), send(id)]);
    const { stdout } = await runOk('unzip', ['-p', await download.path(), entry]);
    return [download.suggestedFilename(), stdout];
  };

  await page.goto(`${server.url}/zip/`);
  await page.fill('#key', 'key');
  t.strictSame(await save('createArchive', 'README.txt'), ['hello.zip', 'Thank you.']);
  await page.fill('#getFolder [name=path]', '請求 書');
  t.strictSame(await save('getFolder', 'a.txt'), ['請求 書.zip', 'from the folder']);

  await page.selectOption('#createBundle select', { index: 1 });
  await send('createBundle');
  t.match(await page.textContent('#createBundle .good'), '201 Created');
  t.strictSame(await save('getBundle', '*a.txt'), ['files.zip', 'from the folder']);
  await send('revokeBundle');
  t.match(await page.textContent('#revokeBundle .good'), '204');

  t.strictSame(errors, []);
  t.strictSame(
    requested.filter((url) => !url.startsWith(`${server.url}/zip/`)),
    [],
  );

  await send('getBundle');
  t.match(await page.textContent('#getBundle .bad'), 'bundle_not_found');
});

t.test('a browser saves a download under a sensible name', needs('chromium'), async (t) => {
  const server = await startServer(t);
  const { page } = await openPage(t);
  const names = {
    '🚀 plan.zip': '🚀 plan.zip',
    'two\r\nlines': 'two lines.zip',
    '5%25': '5%25.zip',
  };
  for (const [filename, saved] of Object.entries(names)) {
    const { url } = await server.bundle({ filename, entries: [{ name: 'a', text: 'a' }] });
    await page.setContent(`<a href="${url}">link</a>`);
    const [download] = await Promise.all([page.waitForEvent('download'), page.click('a')]);
    t.equal(download.suggestedFilename(), saved);
  }
});

t.test('on a phone, the content comes first', needs('chromium'), async (t) => {
  const server = await startServer(t);
  const { page } = await openPage(t);
  await page.setViewportSize({ width: 375, height: 667 });
  await page.goto(`${server.url}/docs`);
  const topOf = async (selector) => (await page.locator(selector).boundingBox())?.y ?? Infinity;
  t.equal(await page.innerText('.brand'), 'zipspout');
  t.ok((await topOf('.brand')) < 50);
  t.ok((await topOf('h1')) < 150);
  t.equal(await page.evaluate('document.documentElement.scrollWidth'), 375);
  await page.click('nav summary');
  await page.click('nav a[href="#createBundle"]');
  t.ok(Math.abs(await topOf('#createBundle')) < 50);
});

async function openDocs(t, server) {
  const { page } = await openPage(t);
  await page.goto(`${server.url}/docs`);
  const resultOf = (id) => page.innerText(`#${id} output:is(.good, .bad)`);
  const send = async (id) => {
    await page.click(`#${id} button`);
    return resultOf(id);
  };
  return { page, send, resultOf };
}

t.test('only the latest request shows', needs('chromium'), async (t) => {
  const server = await startServer(t);
  const { page, send, resultOf } = await openDocs(t, server);
  await page.dblclick('#createBundle button', { delay: 100 });
  await resultOf('createBundle');
  t.equal(server.logs.filter(({ msg }) => msg === 'bundle created').length, 1, 'a double click');

  t.match(await send('getBundleStatus'), 'hello.zip');
  await send('createBundle');
  t.equal(await page.innerText('#getBundleStatus output'), '', 'a second link');

  const [asked, held] = [gate(), gate()];
  const hold = async (route) => {
    asked.open();
    await held.opened;
    await route.fulfill({ status: 500, body: 'older' });
  };
  await page.route('**/v1/bundles', hold, { times: 1 });
  await page.click('#createBundle button');
  await asked.opened;
  t.match(await send('createBundle'), '201');
  held.open();
  await send('getBundleStatus');
  t.match(await resultOf('createBundle'), '201', 'two requests at once');
});

t.test('what people paste is accepted, or explained', needs('chromium'), async (t) => {
  const server = await startServer(t, { apiKeys: 'key' });
  const { page, send } = await openDocs(t, server);
  t.match(await send('createBundle'), 'This server asks for an API key.');
  await page.fill('#key', 'kéy');
  t.match(await send('createBundle'), 'Paste it again.');
  await page.fill('#key', 'Bearer key');
  t.match(await send('getBundleStatus'), 'Fill in the id first.');
  const { url } = await server.bundle({ filename: 'mine', entries: [{ name: 'a/' }] });
  await page.fill('#getBundleStatus [name=id]', ` ${url}`);
  t.match(await send('getBundleStatus'), 'mine.zip');

  await page.fill('#createArchive textarea', '{"entries": ["a.txt"]}');
  const refusal = await send('createArchive');
  t.match(refusal, /local files are off.*\.$/m);
  t.notMatch(refusal, '{');
});

t.test('a late fault is explained', needs('chromium'), async (t) => {
  const heard = gate();
  const write = async (sink) => {
    await sink.write(Buffer.alloc(100_000));
    await heard.opened;
    throw new Error('a source failed');
  };
  const { page, send } = await openDocs(t, await serveScripted(t, { write }));
  page.on('response', () => setTimeout(heard.open, 500));
  t.match(await send('createArchive'), /began and then broke off.*request ID [\w-]{36}/);
});

t.test('an edited manifest and the key are kept', needs('chromium'), async (t) => {
  const { page, send } = await openDocs(t, await startServer(t, { apiKeys: 'key' }));
  const edited =
    '{"partSize": 1, "entries": [{"name": "a", "text": "a"}, {"name": "b", "text": "b"}]}';
  await page.fill('#key', 'key');
  await page.fill('#createBundle textarea', edited);
  for (const index of [2, 0]) await page.selectOption('#createBundle select', { index });
  t.equal(await page.inputValue('#createBundle textarea'), edited);
  await send('createBundle');
  await Promise.all([page.waitForEvent('popup'), page.getByText('Follow the link').click()]);
  t.equal(await page.inputValue('#key'), 'key');
});
