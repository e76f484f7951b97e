import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { seeded } from '#support/random.js';
import { SECRET, startReceiver } from '../webhooks/receiver.js';
import { bytesAt, stallAfter } from './client.js';
import { onBothStores } from './replicas.js';

const root = tempFolder(t, {
  'a.jpg': seeded('completion').bytes(50_000),
  'a.txt': 'text',
  'film.mp4': Buffer.alloc(32 << 20),
});
let receiver;
const settings = async (t) => {
  receiver = await startReceiver(t);
  return { root, webhookUrl: receiver.url, webhookSecret: SECRET };
};

onBothStores(t, 'a download is completed by all its bytes', settings, async (t, replicas) => {
  const { first, second, onSecond, settled } = replicas;
  const completed = async (link) => (await settled(link)).downloads.completed;

  const probed = await first.bundle({ reference: 'probed', entries: ['a.jpg'] });
  await bytesAt(probed.url, { start: 0, end: 1024 });
  await bytesAt(onSecond(probed), { start: probed.size - 1024 });
  t.has(
    await settled(probed),
    { downloads: { started: 2, completed: 0 }, bytesSent: 2048 },
    "a mail scanner's first and last KiB are no download",
  );
  await bytesAt(probed.url);
  t.has(await settled(probed), { downloads: { completed: 1 }, bytesSent: 2048 + probed.size });

  const managed = await first.bundle({ reference: 'managed', entries: ['a.jpg'] });
  await bytesAt(managed.url, { start: 40_000 });
  await bytesAt(onSecond(managed), { start: 0, end: 20_000 });
  t.equal(await completed(managed), 0, 'a download manager takes the end first');
  await bytesAt(managed.url, { start: 20_000, end: 40_000 });
  t.equal(await completed(managed), 1);

  const endless = await first.bundle({ reference: 'endless', entries: ['a.jpg'] });
  for (const url of [endless.url, onSecond(endless)]) await bytesAt(url, { start: 0, end: 40_000 });
  t.equal(await completed(endless), 0, 'enough bytes, but never the last');

  const resumed = await first.bundle({ reference: 'resumed', entries: ['film.mp4'] });
  const broken = await stallAfter(resumed.url, 3 << 20);
  broken.leave();
  t.equal(await completed(resumed), 0);
  await bytesAt(onSecond(resumed), { start: broken.bytes.length });
  t.equal(await completed(resumed), 1, 'a broken download and its resume are one');

  const chunked = await first.bundle({ reference: 'chunked', measure: false, entries: ['a.txt'] });
  const { length } = await bytesAt(chunked.url);
  t.has(await settled(chunked), { size: null, downloads: { completed: 1 }, bytesSent: length });

  await Promise.all([first.app.stop(), second.app.stop()]);
  t.strictSame(
    receiver.events.map(({ type, data }) => `${type} ${data.reference}`).sort(),
    ['chunked', 'managed', 'probed', 'resumed'].map((name) => `download.completed ${name}`),
  );
});
