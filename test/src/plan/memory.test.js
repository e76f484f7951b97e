import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import t from 'tap';
import { Archiver } from '#src/archiver.js';
import { Problem } from '#src/base/problem.js';
import { planBytes } from '#src/capacity/prices.js';
import { Quota } from '#src/capacity/quota.js';
import { decodeLazily } from '#src/manifest/decode.js';
import { parseManifestBytes } from '#src/manifest/parse.js';
import { parseArchiverOptions } from '#src/settings/settings.js';
import { tempFolder } from '#support/folders.js';
import { until } from '#support/waiting.js';
import { craftZip } from '#support/zip-craft.js';

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

const COUNT = 20_000;
const many = (make) => Array.from({ length: COUNT }, (_, n) => make(`photos/2026/IMG_${n}.jpg`));
const files = Object.fromEntries(Array.from({ length: 500 }, (_, n) => [`d/IMG_${n}.jpg`, 'x']));
const zip = craftZip(many((name) => ({ name, content: 'x' })));
const root = tempFolder(t, { ...files, 'many.zip': zip });
const archiver = new Archiver(parseArchiverOptions({ root }));
t.teardown(() => archiver.close());

const MANIFESTS = {
  paths: many((name) => ({ name, path: 'd/IMG_1.jpg' })),
  texts: many((name) => ({ name, text: `${name} 請求書` })),
  folders: Array.from({ length: COUNT / 500 }, (_, n) => ({ path: 'd', name: `copy ${n}` })),
  'repaired names': {
    names: 'portable',
    entries: many((name) => ({ name: `${name}?`, text: '' })),
  },
  'deep names': many((name) => ({ name: `${name}/a/b`, text: '' })),
  'a merged zip': [{ path: 'many.zip', merge: true }],
};

function quotaOf(limit, waitMs = 1) {
  const tooLarge = () => new Problem('manifest_too_large', 'too large');
  return new Quota({ limit, subject: 'the heap', waitMs, tooLarge });
}

async function plan(bytes, quota) {
  const caller = { signal: new AbortController().signal, lease: quota.lease() };
  const manifest = await parseManifestBytes(bytes, { maxEntries: 10 * COUNT }, caller);
  return { manifest, ...(await archiver.pin({ ...manifest, measure: false }, caller)) };
}

const bytesOf = (manifest) => Buffer.from(JSON.stringify(manifest));

function heapUsed() {
  collect();
  return process.memoryUsage().heapUsed;
}

t.test('the lease ends up holding about what the manifest and the plan take', async (t) => {
  for (const [kind, manifest] of Object.entries(MANIFESTS)) {
    const quota = quotaOf(2 ** 30);
    const kept = [await plan(bytesOf(manifest), quota)];
    t.equal(kept[0].plan.entries.length, COUNT);
    const withPlan = heapUsed();
    kept.pop();
    await new Promise(setImmediate);
    const ratio = quota.used / (withPlan - heapUsed());
    t.ok(ratio > 0.9 && ratio < 1.7, `${kind}: ${ratio.toFixed(2)} times`);
  }
});

t.test('a plan that is read from its JSON takes about its price', async (t) => {
  for (const kind of ['paths', 'texts', 'a merged zip']) {
    const kept = [await plan(bytesOf(MANIFESTS[kind]), quotaOf(2 ** 30))];
    kept[0] = JSON.parse(JSON.stringify(kept[0].plan));
    const price = planBytes(kept[0]);
    await new Promise(setImmediate);
    const withPlan = heapUsed();
    kept.pop();
    await new Promise(setImmediate);
    const ratio = price / (withPlan - heapUsed());
    t.ok(ratio > 0.9 && ratio < 1.7, `${kind}: ${ratio.toFixed(2)} times`);
  }
});

t.test('JSON of any shape takes no more than the lease has paid for it', async (t) => {
  const shapes = {
    'empty objects': () => ({}),
    'fields of their own': (name) => ({ [name]: {}, [`${name}2`]: [] }),
    'numbers as fields': () => ({ 30: 0.5 }),
  };
  for (const [kind, shape] of Object.entries(shapes)) {
    const lease = quotaOf(2 ** 30).lease();
    const { signal } = new AbortController();
    const kept = [await decodeLazily(bytesOf({ tar: many(shape) }), COUNT, { lease, signal })];
    const withJson = heapUsed();
    kept.pop();
    await new Promise(setImmediate);
    t.ok(lease.held > withJson - heapUsed(), kind);
  }
});

t.test('a manifest that waits for its price holds no more than its text', async (t) => {
  const bytes = bytesOf(Array(1e6).fill(0));
  const quota = quotaOf(1e8, 60_000);
  const [other, lease] = [quota.lease(), quota.lease()];
  other.grow(9e7);
  const before = heapUsed();
  const decoding = decodeLazily(bytes, 1e6, { lease, signal: new AbortController().signal });
  await until('it waits', () => quota.waiting === 1);
  t.ok(heapUsed() - before < 2 * lease.held);
  other.release();
  const { document } = await decoding;
  t.strictSame([document.length, document.at(999_999)], [1e6, 0]);
});

t.test('what can never fit is refused, even under skip', async (t) => {
  const junk = { entries: many(() => ({})), tar: many((name) => ({ [name]: [] })) };
  const skipping = { onMissing: 'skip', entries: MANIFESTS['a merged zip'] };
  for (const manifest of [...Object.values(MANIFESTS), junk, skipping]) {
    await t.rejects(plan(bytesOf(manifest), quotaOf(2e6)), { code: 'manifest_too_large' });
  }
});

t.test('a plan waits for what others hold, and then gives up as busy', async (t) => {
  const bytes = bytesOf(MANIFESTS.folders);
  const [patient, hasty] = [quotaOf(2e7, 60_000), quotaOf(2e7)];
  const other = patient.lease();
  for (const lease of [other, hasty.lease()]) lease.grow(1.9e7);
  await t.rejects(plan(bytes, hasty), { code: 'busy' });
  const planning = plan(bytes, patient);
  await until('the plan waits', () => patient.waiting === 1);
  other.release();
  t.equal((await planning).plan.entries.length, COUNT);
});
