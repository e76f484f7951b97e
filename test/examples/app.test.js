import { join } from 'node:path';
import t from 'tap';
import { openPage } from '#support/browser.js';
import { startDaemon } from '#support/daemon.js';
import { readTree, tempFolder } from '#support/folders.js';
import { needs, runOk } from '#support/programs.js';
import { serveScripted } from '#support/scripted.js';
import { bytesOf, startServer } from '#support/server.js';

const EXAMPLES = join(import.meta.dirname, '../../examples');
const ADDRESS = /http:\S+/;

async function startApp(t, { url }) {
  const env = { ZIPSPOUT_URL: url, ZIPSPOUT_API_KEY: 'key', APP_PORT: '0' };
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
  await t.rejects(bytesOf(response));
});
