import { readdirSync } from 'node:fs';
import t from 'tap';
import { createClient } from '#src/client/index.js';
import { tempFolder } from '#support/folders.js';
import { needs, runOk } from '#support/programs.js';
import { bytesOf, startServer } from '#support/server.js';

const entries = ['a', 'b'].map((name) => ({ name, text: name }));
const headers = { accept: 'text/html' };
const server = await startServer(t);

t.test("wget saves a link under the archive's name", needs('wget', 'unzip'), async (t) => {
  for (const [filename, saved] of [
    ['Größe.zip', 'Größe.zip'],
    ["100% (Jo's) #1 & more.zip", "100% (Jo's) #1 & more.zip"],
    ['../a/b?.zip', '_a_b_.zip'],
    ['entries', 'entries.zip'],
    ['status', 'status.zip'],
  ]) {
    const { namedUrl } = await server.bundle({ filename, entries });
    t.match(namedUrl, /\/[\w%.-]+$/, 'nothing in it ends a link in an email');
    const cwd = tempFolder(t);
    await runOk('wget', ['--no-config', '--no-proxy', '--no-hsts', '-q', namedUrl], { cwd });
    t.strictSame(readdirSync(cwd), [saved]);
    await runOk('unzip', ['-t', saved], { cwd });
  }
});

t.test('a link with a slash or a percent sign at its end gives the archive', async (t) => {
  const { url, namedUrl } = await server.bundle({ filename: 'Größe.zip', entries });
  const archive = await bytesOf(await fetch(url));
  const cut = namedUrl.slice(0, namedUrl.indexOf('%') + 3);
  const mangled = [`${url}/`, `${url}%`, `${namedUrl}/`, `${namedUrl}%`, cut, `${url}/other.exe`];
  for (const link of mangled) {
    const response = await fetch(link, { headers });
    t.match(response.headers.get('content-disposition'), 'Gr%C3%B6%C3%9Fe.zip');
    t.same(await bytesOf(response), archive);
  }
  t.equal((await fetch(`${url}/status/`)).status, 404, 'the status is never taken for a name');

  await createClient({ url: server.url }).revokeBundle(namedUrl);
  for (const link of [...mangled, `${url}%2`]) {
    const response = await fetch(link, { headers });
    t.equal(response.status, 404);
    t.match(await response.text(), 'This link no longer works');
  }
});

t.test('the page of parts leads to them from every form of its link', async (t) => {
  const { url, namedUrl, parts } = await server.bundle({ partSize: 1, entries });
  for (const link of [url, `${url}/`, namedUrl, `${namedUrl}/`]) {
    const page = await (await fetch(link, { headers })).text();
    t.strictSame(
      [...page.matchAll(/<a href="(.*?)"/g)].map(([, href]) => new URL(href, link).href),
      [...parts.map((part) => part.namedUrl), `${url}/entries`],
    );
  }
});
