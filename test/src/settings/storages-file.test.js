import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { inspectRoot } from '#src/settings/root.js';
import { StoragesFile } from '#src/settings/storages-file.js';
import { zipspout } from '#support/command.js';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { gate, startStage, textsOf } from '#support/stage.js';
import { until } from '#support/waiting.js';

const GOOD = 'acme:\n  accessKeyId: 0123\n  secretAccessKey: hunter2\n  read: [files]\n';
const fileOf = (t, content) => join(tempFolder(t, { file: content }), 'file');

function open(t, path) {
  const file = new StoragesFile(path, (error) => t.error(error));
  t.teardown(() => file.close());
  return file;
}

t.test('a file is read as people save it', async (t) => {
  const acme = { accessKeyId: '0123', secretAccessKey: 'hunter2', read: ['files/'], write: [] };
  for (const content of [
    GOOD,
    `\ufeff---\n# Customers\n${GOOD}  write:\n`.replaceAll('\n', '\r\n'),
    Buffer.from(`\ufeff${GOOD}`, 'utf16le'),
    JSON.stringify({ acme: { ...acme, read: 's3://files/' } }, null, '\t'),
    `${GOOD.replace('acme:', 'base: &base')}acme:\n  <<: *base\n`,
  ]) {
    t.strictSame(open(t, fileOf(t, content)).get('acme'), acme);
  }
  t.equal(open(t, fileOf(t, '# None yet\n')).get('acme'), undefined);
});

t.test('a bad file is refused with its line, and without its secrets', async (t) => {
  for (const [content, message] of [
    [`${GOOD}  endpoint: hunter2\n`, /line 5: "endpoint" of the storage "acme" must be a URL/],
    [`${GOOD}  hunter2: x\n`, /line 5: .* has a field that is none of endpoint/],
    [`${GOOD}  write:\n    - files\n    - files/*\n`, /line 7: "write"/],
    [`${GOOD}  sseCustomerKey: hunter2\n`, /line 5: .*32 bytes/],
    [`${GOOD}  anonymous: true\n`, /line 5: .*cannot go with "accessKeyId"/],
    [`${GOOD}  read: other\n`, /line 5: this field is given twice/],
    [GOOD + GOOD, /line 5: the storage "acme" is given twice/],
    [`${GOOD}other:\n  read: files\n`, /line 5: .*needs "accessKeyId", "profile"/],
    [GOOD.replace('  read: [files]\n', ''), /line 1: .*needs "read" or "write"/],
    [GOOD.replace('hunter2', '*hunter2'), /line 1: .*quote a value that begins with \*/],
    [GOOD.replace('hunter2', '@hunter2'), /line 3: this is not valid YAML/],
    [GOOD.replace('hunter2', '!hunter2'), /line 3: this is not valid YAML/],
    ['- hunter2\n', /line 1: it must map each name to a storage/],
  ]) {
    const error = t.throws(() => open(t, fileOf(t, content)), { name: 'SettingsError', message });
    t.notMatch(error.message, 'hunter2');
  }
  const line = ['serve', '--port', '0', '--storages', fileOf(t, `${GOOD}  region: [\n`)];
  const { code, stderr } = await zipspout(line, { cwd: tempFolder(t) });
  t.not(code, 0);
  t.match(stderr, /^[^\n]*the file of storages .*, line \d: [^\n]*\n$/);
});

t.test('a server warns of a file that lies under its root', async (t) => {
  const folder = tempFolder(t, { 'files/storages': GOOD, 'files-2/storages': GOOD });
  const warningsOf = (file) =>
    inspectRoot({ root: join(folder, 'files'), storages: join(folder, file) }, 'the root');
  t.match(await warningsOf('files/storages'), ['the root holds the file of storages']);
  t.strictSame(await warningsOf('files-2/storages'), []);
});

t.test('a server follows a secret that Kubernetes swaps', async (t) => {
  const store = await startOrigin(t, { 'files/a': 'a', 'files/b': 'b' });
  const mount = tempFolder(t);
  let generation = 0;
  // The kubelet writes a new folder, and renames a symlink to it over `..data`.
  const publish = (content) => {
    const folder = `..${++generation}`;
    mkdirSync(join(mount, folder));
    writeFileSync(join(mount, folder, 'file'), content);
    symlinkSync(folder, join(mount, '..next'));
    renameSync(join(mount, '..next'), join(mount, '..data'));
    rmSync(join(mount, `..${generation - 1}`), { recursive: true, force: true });
  };
  const named = (name) => `${GOOD.replace('acme', name)}  endpoint: ${store.url}\n`;
  publish(named('acme'));
  symlinkSync('..data/file', join(mount, 'file'));
  const { download, begin, logs } = await startStage(t, { storages: join(mount, 'file') });
  const works = async (storage) =>
    (await download([{ url: 's3://files/a', storage }])).outcome === 'whole';

  publish(`${named('acme')}  region: [hunter2\n`);
  const warning = await until('it is logged', () =>
    logs.find(({ msg }) => /storages stay/.test(msg)),
  );
  t.match(warning.msg, /line \d/);
  t.ok(await works('acme'), 'the last good file stays');

  // This download has to ask again after its storage is gone.
  const { opened, open: release } = gate();
  store.fault = async ({ path, count }) => {
    if (path === 'files/b' && count === 1) return opened.then(() => ({ reset: true }));
  };
  const running = begin([{ url: 's3://files/b', storage: 'acme' }]);
  await until('it has begun', () => store.requests.some(({ path }) => path === 'files/b'));
  publish(Array.from({ length: 3000 }, (_, n) => named(`customer-${n}`)).join(''));
  await until('the new file is in use', () => works('customer-2999'));
  t.notOk(await works('acme'));
  release();
  t.strictSame(await textsOf((await (await running).finish()).bytes), { b: 'b' });
  t.notMatch(JSON.stringify(logs), 'hunter2');
});
