// A link outlives changes to a file that leave its content alone, and no others.
import { once } from 'node:events';
import { chmodSync, cpSync, linkSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { ownReaders } from '#support/own-readers.js';
import { seeded } from '#support/random.js';
import { spawnServer, startServer } from '#support/server.js';
import { readTar } from '#support/tar.js';
import { craftZip } from '#support/zip-craft.js';
import { bytesAt, download, keepResuming } from './client.js';

t.setTimeout(300_000);

const TIME = 1_600_000_000;
/** One file for each way of reading: in a batch, streamed, whole, framed, and merged. */
const SIZES = {
  'a.jpg': 5000,
  'b.jpg': 300_000,
  'c.jpg': 1_100_000,
  'd.jpg': 1_300_000,
  'e.zip': 400_000,
};
const BUFFER_LIMIT = 1_200_000;
const NAMES = Object.keys(SIZES);
const entries = NAMES.map((path) => ({ path, merge: path.endsWith('.zip') }));
const FORMS = [
  { compression: 'store' },
  { format: 'tar' },
  { compression: 'store', bufferPerEntry: false },
];

const CONTENTS = ['old', 'new'].map((seed) =>
  Object.fromEntries(
    NAMES.map((name) => {
      const content = seeded(seed + name).bytes(SIZES[name]);
      return [name, name.endsWith('.zip') ? craftZip([{ name: 'member', content }]) : content];
    }),
  ),
);

/** Gives a file other content, or the same, under the size and the mtime that it had. */
function put(root, name, which, byRename = false) {
  const path = join(root, byRename ? 'spare' : name);
  writeFileSync(path, CONTENTS[which][name]);
  chmodSync(path, 0o644);
  utimesSync(path, TIME, TIME);
  if (byRename) renameSync(path, join(root, name));
}

function makeRoot(t) {
  const root = tempFolder(t);
  for (const name of NAMES) put(root, name, 0);
  return root;
}

/** Pairs of a name and its content. A ZIP's CRCs are verified on the way. */
async function filesOf(archive) {
  const isZip = archive.toString('latin1', 0, 2) === 'PK';
  const pairs = isZip ? await ownReaders.ZipFile(archive) : await readTar([archive]);
  return pairs.map((pair) =>
    isZip ? [pair[0].name, pair[1]] : [pair.name, Buffer.from(pair.content)],
  );
}

/** A ctime is only as fine as the kernel's clock. */
const tick = () => sleep(12);

const dataDir = tempFolder(t);
const start = (t, root) => startServer(t, { root, dataDir, bufferLimit: BUFFER_LIMIT });
const urlOn = (server, { id }) => `${server.url}/v1/bundles/${id}`;

for (const form of FORMS) {
  t.test(`a hard link, a chmod or a copy ends no link: ${JSON.stringify(form)}`, async (t) => {
    const root = makeRoot(t);
    const server = await start(t, root);
    const make = () => server.bundle({ ...form, entries });
    const [done, broken, untouched] = [await make(), await make(), await make()];
    const whole = await bytesAt(done.url);
    const saved = await bytesAt(broken.url, { start: 0, end: 2_000_000 });
    await tick();
    const backup = tempFolder(t);
    for (const name of NAMES) linkSync(join(root, name), join(backup, name));
    t.ok(whole.equals(await bytesAt(done.url)), 'after a whole download');
    t.ok(whole.equals((await keepResuming(broken.url, saved)).bytes), 'after a broken one');
    t.ok(whole.equals(await bytesAt(untouched.url)), 'before any');

    await tick();
    for (const name of NAMES) chmodSync(join(root, name), 0o600);
    t.ok(whole.equals(await bytesAt(done.url)), 'and once more');

    const copy = tempFolder(t);
    cpSync(root, copy, { recursive: true, preserveTimestamps: true });
    const replica = await start(t, copy);
    const link = await server.bundle({ ...form, entries });
    const begun = await bytesAt(link.url, { start: 0, end: 2_000_000 });
    await server.notesSaved();
    const resumed = await keepResuming(urlOn(replica, link), begun);
    t.ok(
      resumed.status === 206 && resumed.bytes.equals(await bytesAt(link.url)),
      'on a replica with a copy',
    );
  });
}

t.test('a backup beside a running download does not break it', async (t) => {
  const root = makeRoot(t);
  const origin = await startOrigin(t, { 'first.jpg': 'x' });
  // With no memory to spare, nothing is read ahead of the first entry.
  const server = await startServer(t, { root, allowUrls: [origin.url], memoryLimit: 1 });
  const local = entries.filter(({ merge }) => !merge);
  const link = await server.bundle([`${origin.url}/first.jpg`, ...local]);
  origin.fault = async () => {
    await tick();
    for (const name of NAMES) chmodSync(join(root, name), 0o644);
  };
  const during = await bytesAt(link.url);
  origin.fault = undefined;
  t.ok(during.equals(await bytesAt(link.url)));
});

t.test('other content under the same size and mtime is refused once any was sent', async (t) => {
  for (const form of FORMS) {
    for (const name of NAMES) {
      const root = makeRoot(t);
      const server = await start(t, root);
      const link = await server.bundle({ ...form, entries: [entries[NAMES.indexOf(name)]] });
      await bytesAt(link.url, { start: 0, end: 2000 });
      await server.notesSaved();
      await tick();
      put(root, name, 1);
      const { problem } = await download(urlOn(await start(t, root), link), { start: 2000 });
      t.match(
        problem,
        { status: 409, code: 'source_changed' },
        `${name} in ${JSON.stringify(form)}`,
      );
    }
  }
});

t.test('a resume beyond what a killed replica had noted starts again', async (t) => {
  const root = tempFolder(t, { 'huge.mp4': Buffer.alloc(48 << 20) });
  const path = join(root, 'huge.mp4');
  utimesSync(path, TIME, TIME);
  const doomed = await spawnServer(t, { ZIPSPOUT_ROOT: root, ZIPSPOUT_DATA_DIR: dataDir });
  const link = await doomed.bundle({ format: 'tar', entries: ['huge.mp4'] });
  const [response] = await once(
    get(link.url).on('error', () => {}),
    'response',
  );
  await once(
    response.on('error', () => {}),
    'readable',
  );
  await doomed.kill();
  const replica = await start(t, root);
  t.equal((await bytesAt(urlOn(replica, link), { start: 0, end: 600 })).length, 600);

  await tick();
  writeFileSync(path, Buffer.alloc(48 << 20).fill(1, 39 << 20));
  utimesSync(path, TIME, TIME);
  const { status, bytes } = await download(urlOn(replica, link), { start: 40 << 20 });
  t.strictSame([status, bytes.length], [200, link.size]);
});

t.test('whatever happens between its parts, a download is right or fails', async (t) => {
  const outcomes = { whole: 0, failed: 0 };
  const root = makeRoot(t);
  const copy = makeRoot(t);
  const servers = [await start(t, root), await start(t, root), await start(t, copy)];
  for (let seed = 0; seed < 40; seed++) {
    const random = seeded(`metadata ${seed}`);
    for (const name of NAMES) for (const folder of [root, copy]) put(folder, name, 0);
    const link = await servers[0].bundle({ ...random.pick(FORMS), entries });
    const changesContent = random.chance(0.5);
    let saved = Buffer.alloc(0);
    let hasFailed = false;
    while (saved.length < link.size && !hasFailed) {
      const url = urlOn(random.pick(servers), link);
      const somewhere = random.int(0, link.size - 1);
      if (random.chance(0.3))
        await download(url, { start: somewhere, end: somewhere + random.int(1, 200_000) });
      const end = Math.min(link.size, saved.length + random.int(1, 1_500_000));
      const { status, bytes, isWhole } = await download(url, { start: saved.length, end });
      saved = status === 200 ? bytes : Buffer.concat([saved, bytes]);
      await Promise.all(servers.map((server) => server.notesSaved()));
      hasFailed = !isWhole;
      await tick();
      const [folder, name] = [random.pick([root, copy]), random.pick(NAMES)];
      if (random.chance(0.3)) chmodSync(join(folder, name), 0o644);
      else put(folder, name, changesContent ? random.int(0, 1) : 0, random.chance(0.5));
    }
    outcomes[hasFailed ? 'failed' : 'whole']++;
    if (hasFailed) {
      t.ok(changesContent, `seed ${seed} fails for a reason`);
      continue;
    }
    const files = await filesOf(saved);
    const isOneOf = (bytes, name) =>
      CONTENTS.some((set) =>
        name === 'member' ? set['e.zip'].includes(bytes) : set[name].equals(bytes),
      );
    t.ok(
      files.length === 5 && files.every(([name, bytes]) => isOneOf(bytes, name)),
      `seed ${seed}`,
    );
  }
  t.ok(outcomes.whole >= 20 && outcomes.failed >= 3, JSON.stringify(outcomes));
});

t.test('what the store could not take is noted when it is back', async (t) => {
  const root = makeRoot(t);
  const [first, second] = [await start(t, root), await start(t, root)];
  const link = await first.bundle({ format: 'tar', entries: ['b.jpg'] });
  const { store } = first.service;
  store.addNote = () => Promise.reject(new Error('the disk is full'));
  await bytesAt(link.url, { start: 0, end: 100_000 });
  await first.notesSaved();
  await tick();
  put(root, 'b.jpg', 1);
  const resume = () => download(urlOn(second, link), { start: 100_000, end: 100_001 });
  delete store.addNote;
  await first.notesSaved();
  t.equal((await resume()).status, 409);
});

t.test(
  'of two replicas with different copies, neither continues what the other began',
  async (t) => {
    const roots = [makeRoot(t), makeRoot(t)];
    put(roots[1], 'b.jpg', 1);
    const servers = [await start(t, roots[0]), await start(t, roots[1])];
    for (let round = 0; round < 20; round++) {
      const link = await servers[0].bundle({ format: 'tar', entries: ['b.jpg'] });
      const [one, other] = round % 2 ? servers : servers.toReversed();
      const begin = (server) => download(urlOn(server, link), { start: 0, end: 100_000 });
      const rival = round % 4 < 2 ? begin(other) : fetch(urlOn(other, link), { method: 'HEAD' });
      const [, begun] = await Promise.all([rival, sleep(round).then(() => begin(one))]);
      await Promise.all(servers.map((server) => server.notesSaved()));
      const resumed = await download(urlOn(other, link), { start: 100_000 });
      t.notOk(begun.isWhole && resumed.status === 206, `round ${round}`);
    }
  },
);
