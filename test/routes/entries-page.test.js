import { readFileSync } from 'node:fs';
import t from 'tap';
import { openPage } from '#support/browser.js';
import { needs } from '#support/programs.js';
import { startServer } from '#support/server.js';
import { startStage, textsOf } from '#support/stage.js';
import { craftZip } from '#support/zip-craft.js';

const PHONE = { viewport: { width: 320, height: 640 } };
const NAMES = ['photos/a.jpg', 'notes.txt', 'photos/2026/b.jpg', 'videos/c.mp4', 'a[1].csv'];
const entries = NAMES.map((name) => ({ name, text: name }));

/** The name and bytes of the download that `act` starts. */
async function saved(page, act) {
  const [download] = await Promise.all([page.waitForEvent('download'), act()]);
  return { name: download.suggestedFilename(), bytes: readFileSync(await download.path()) };
}

async function namesSaved(page, act) {
  return Object.keys(await textsOf((await saved(page, act)).bytes));
}

const box = (page, name) => page.getByRole('checkbox', { name, exact: true });

t.test('a user ticks a folder and a file, and gets those', needs('chromium'), async (t) => {
  const server = await startServer(t);
  const { page, errors } = await openPage(t);
  const button = page.getByRole('button', { name: 'Download selected' });
  for (const partSize of [1, undefined]) {
    const link = await server.bundle({ filename: 'trip', partSize, entries });
    await page.goto(`${link.url}/entries`);
    t.ok(await button.isDisabled());
    await box(page, 'photos').check();
    await box(page, 'a[1].csv').check();
    t.equal(await page.textContent('output'), 'Selected: 3 files, 37 bytes');
    const { name, bytes } = await saved(page, () => button.click());
    t.equal(name, 'trip (selection).zip');
    const chosen = ['photos/a.jpg', 'photos/2026/b.jpg', 'a[1].csv'];
    t.strictSame(
      Object.entries(await textsOf(bytes)),
      chosen.map((name) => [name, name]),
    );
  }
  t.strictSame(await namesSaved(page, () => page.getByText('Download all').click()), NAMES);

  await page.getByRole('link', { name: 'photos' }).click();
  const file = await saved(page, () => page.getByRole('link', { name: 'a.jpg' }).click());
  t.strictSame([file.name, String(file.bytes)], ['a.jpg', 'photos/a.jpg']);
  await box(page, 'Select all').check();
  t.strictSame(await namesSaved(page, () => button.click()), [NAMES[0], NAMES[2]]);
  await page.getByRole('link', { name: 'All files' }).click();
  await box(page, 'videos').waitFor();
  t.strictSame(errors, []);
});

t.test('it works by keyboard and without scripts', needs('chromium'), async (t) => {
  const link = await (await startServer(t)).bundle({ entries });
  const { page } = await openPage(t, { javaScriptEnabled: false });
  await page.goto(`${link.url}/entries`);
  // Each row has a box and a link, and folders come first.
  for (const key of 'Tab Tab Tab Space Tab Tab Space Tab Tab Tab Tab'.split(' ')) {
    await page.keyboard.press(key);
  }
  const names = await namesSaved(page, () => page.keyboard.press('Enter'));
  t.strictSame(names, ['notes.txt', 'videos/c.mp4']);

  await page.goto(`${link.url}/entries`);
  await page.getByRole('button').click();
  t.equal(await page.textContent('h1'), 'Nothing to download was selected');
});

t.test('names stay text, and fit a phone', needs('chromium'), async (t) => {
  const markup = '<img src=x onerror=alert(1)>"&amp;';
  const names = [
    `${markup}/${markup}`,
    'تقرير 2026.pdf',
    'photo\u202egpj.exe',
    `${'W'.repeat(900)}.txt`,
  ];
  const manifest = { filename: markup, entries: names.map((name) => ({ name, text: 'a' })) };
  const link = await (await startServer(t)).bundle(manifest);
  const { page, errors } = await openPage(t, PHONE);
  const width = () => page.evaluate(() => document.documentElement.scrollWidth);
  await page.goto(`${link.url}/entries`);
  t.strictSame(await page.locator('li bdi').allTextContents(), [
    markup,
    names[1],
    'photo\ufffdgpj.exe',
    `${'W'.repeat(80)}…${'W'.repeat(76)}.txt`,
  ]);
  t.equal(await width(), 320);
  await page.locator('.folder a').click();
  t.equal(await page.textContent('[aria-current]'), markup);
  t.equal(await page.locator('img').count(), 0);
  t.equal(await width(), 320);
  t.strictSame(errors, []);
});

t.test('100,000 entries come a page at a time', needs('chromium'), async (t) => {
  const { bundle, origin } = await startStage(t);
  const members = Array.from({ length: 100_000 }, (_, index) => ({
    name: `${index % 1000 ? 'many' : 'few'}/${index}`,
  }));
  const url = origin.put('all.zip', craftZip(members, { zip64: true }));
  const link = await bundle({ entries: [{ url, merge: true }] });
  const { page } = await openPage(t, PHONE);
  const download = () => page.getByRole('button').click();
  await page.goto(`${link.url}/entries`);
  await box(page, 'few').check();
  t.equal((await namesSaved(page, download)).length, 100);

  await page.getByRole('link', { name: 'many' }).click();
  await page.getByRole('link', { name: 'Last' }).click();
  await page.getByRole('link', { name: 'Previous' }).click();
  await page.getByText('99,501–99,750 of 99,900').waitFor();
  t.ok((await page.content()).length < 100_000);
  await box(page, 'Select all on this page').check();
  const names = await namesSaved(page, download);
  t.strictSame([names.length, names[0], names.at(-1)], [250, 'many/99600', 'many/99849']);
});
