import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { describeApi } from '#routes/openapi/description.js';
import { FOLDER_FILTERS, FOLDER_OPTIONS } from '#routes/request/folder-query.js';
import { PROBLEM_STATUS } from '#src/base/problem.js';
import { defaultMemoryLimit } from '#src/capacity/machine.js';
import { parseManifest } from '#src/manifest/parse.js';
import { DEFAULTS, entrySchema, optionsSchema, tarSchema } from '#src/manifest/schema.js';
import { WARNING_CODES } from '#src/plan/warnings.js';
import { SETTINGS } from '#src/settings/settings.js';
import { runDocExamples } from '#support/doc-examples.js';
import { needs } from '#support/programs.js';
import { startServer } from '#support/server.js';

// Every list here comes from the code, and is compared both ways: the reference may neither lack
// a thing nor keep one that is gone.

function read(page) {
  return readFileSync(new URL(`../../docs/reference/${page}`, import.meta.url), 'utf8');
}

/** What stands between a heading and the next one. */
function section(page, heading) {
  const text = read(page)
    .split(/^#+ /m)
    .find((part) => part.startsWith(`${heading}\n`));
  if (!text) throw new Error(`${page} has no section "${heading}"`);
  return text;
}

/** The cells of each row in the bodies of a text's tables. */
function rowsOf(text) {
  const tables = text.match(/(?:^\|.*\n)+/gm) ?? [];
  const lines = tables.flatMap((table) => table.trimEnd().split('\n').slice(2));
  return lines.map((line) =>
    line
      .slice(1, -1)
      .split(/(?<!\\)\|/)
      .map((cell) => cell.trim()),
  );
}

const bare = (cell) => cell.replace(/[`"]/g, '');
const namesIn = (page, heading) => rowsOf(section(page, heading)).map(([name]) => bare(name));
const codeSpans = (text) => [...text.matchAll(/`([^`]+)`/g)].map(([, span]) => span);

function sameItems(t, documented, real, message) {
  t.ok(real.length > 0, 'the code has some');
  t.strictSame(documented.toSorted(), real.toSorted(), message);
}

t.test('every setting is listed with its default', async (t) => {
  const rows = rowsOf(read('settings.md')).filter(([name]) => name.startsWith('`ZIPSPOUT_'));
  const real = SETTINGS.map(({ key, variable, fallback }) => {
    // The table gives this default as it is on a machine with ample memory.
    const usual = key === 'memoryLimit' ? defaultMemoryLimit(Infinity) : fallback;
    return `${variable}=${usual || 'none'}`;
  });
  sameItems(
    t,
    rows.map(([name, fallback]) => bare(`${name}=${fallback}`)),
    real,
  );
});

t.test('every field of a manifest is listed', async (t) => {
  const rows = ['Archive fields', 'Bundle fields'].flatMap((heading) =>
    rowsOf(section('manifest.md', heading)),
  );
  const defaults = new Map(rows.map(([name, fallback]) => [bare(name), bare(fallback)]));
  sameItems(t, [...defaults.keys()], ['entries', ...Object.keys(optionsSchema.shape)]);
  for (const [name, value] of Object.entries(DEFAULTS)) {
    t.equal(defaults.get(name), String(value), `the default of ${name}`);
  }
  sameItems(t, namesIn('manifest.md', 'Entry fields'), Object.keys(entrySchema.shape));
  sameItems(t, namesIn('manifest.md', 'Tar fields'), Object.keys(tarSchema.shape));
});

t.test('every route and every parameter of a folder is listed', async (t) => {
  const cells = namesIn('api.md', 'Routes').join(' ').split(/,? /);
  const unlisted = Object.keys(describeApi().paths).filter((path) => !cells.includes(path));
  t.strictSame(unlisted, []);
  const query = /^The query takes .*/ms.exec(section('api.md', 'Stream a folder'))[0];
  sameItems(t, codeSpans(query), [...FOLDER_OPTIONS, ...FOLDER_FILTERS]);
});

t.test('every problem code is listed with its status', async (t) => {
  const rows = rowsOf(section('api.md', 'Problems'));
  const real = Object.entries(PROBLEM_STATUS).map(([code, status]) => `${status} ${code}`);
  sameItems(
    t,
    rows.map(([status, code]) => `${status} ${bare(code)}`),
    real,
  );
});

t.test('every warning code is listed', async (t) => {
  sameItems(t, namesIn('bundles.md', 'Warnings'), WARNING_CODES);
});

t.test('every metric and every quota of a running server is listed', async (t) => {
  const server = await startServer(t);
  const text = await (await server.request('/metrics')).text();
  const rows = rowsOf(section('api.md', 'Metrics'));
  sameItems(
    t,
    rows.map(([name, type]) => `${bare(name).replace(/\{.*/, '')} ${type}`),
    text.match(/(?<=^# TYPE )zipspout_.*/gm),
  );
  sameItems(
    t,
    namesIn('settings.md', 'Limits that come from the machine'),
    text.match(/(?<=^zipspout_capacity_limit\{quota=")\w+/gm),
  );
});

t.test('the manifests and dates in the reference are valid', async (t) => {
  const parse = (manifest) => parseManifest(manifest, { maxEntries: 99, bundle: true });
  const manifests = read('manifest.md').match(/(?<=^```json\n).*?(?=^```)/gms);
  for (const json of manifests) await t.resolves(parse(JSON.parse(json)));
  const dates = rowsOf(section('manifest.md', 'Dates')).flatMap(([, cell]) => codeSpans(cell));
  for (const mtime of dates) {
    const { entries } = await parse([{ name: 'a', text: '', mtime }]);
    t.match(new Date(entries[0].mtime * 1000).toISOString(), /^2026-03-[02]5/, mtime);
  }
});

t.test('the examples work', needs('bash', 'curl', 'tar', 'unzip'), async (t) => {
  const KEY = 'a-key-for-the-examples';
  const root = fileURLToPath(new URL('../../examples', import.meta.url));
  const server = await startServer(t, { root, apiKeys: [KEY] });
  Object.assign(process.env, { SERVER: server.url, KEY });
  await runDocExamples(t, 'reference/api.md');
  await runDocExamples(t, 'reference/manifest.md');
});
