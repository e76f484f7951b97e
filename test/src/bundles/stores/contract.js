// What every store must do. `prepare(t)` gives the options of `openStore` for an empty one.

import { openStore } from '#src/bundles/stores/open.js';
import { Token } from '#src/bundles/token.js';
import { runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { until } from '#support/waiting.js';

export const newKey = () => Token.create().key;
export const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000);
export const record = Buffer.from('record');

/** What a store holds under a key, without the cursor, which each store counts in its own way. */
export async function contents(store, key) {
  const { record, notes } = await store.get(key);
  return { record, notes };
}

/** A store that closes when the test ends, and the warnings that it gives. */
export function open(t, options) {
  const warnings = [];
  const store = openStore({ ...options, onWarning: (...warning) => warnings.push(warning) });
  t.teardown(() => store.close());
  return { store, warnings };
}

export const recovery = (store) =>
  until('the store is back', async () => (await store.check().catch(() => false)) !== false);

/** Runs `code` in another process, where `store` is open. */
export function inAnotherProcess(options, code, env) {
  const script = `
    import { openStore } from '#src/bundles/stores/open.js';
    const store = openStore(${JSON.stringify(options)});
    ${code}
    await store.close();`;
  return runOk(process.execPath, ['--input-type=module', '-e', script], {
    cwd: import.meta.dirname,
    env,
  });
}

export async function testContract(t, prepare) {
  const options = await prepare(t);
  const { store, warnings } = open(t, options);

  await t.test('records of any size come back as they were put', async (t) => {
    for (const size of [1, 0, 2 ** 20 - 1, 2 ** 20, 2 ** 20 + 1, 5_000_000]) {
      const key = newKey();
      const bytes = new Uint8Array(seeded(size).bytes(size + 3)).subarray(3);
      await store.put(key, bytes, inSeconds(600));
      const found = await store.get(key);
      t.ok(found.record.equals(bytes), `${size} bytes`);
      t.same(found.notes, []);
    }
  });

  await t.test('an unknown key has nothing, and a note does not change that', async (t) => {
    const key = newKey();
    await store.addNote(key, Buffer.from('note'));
    t.equal(await store.get(key), undefined);
    t.equal(await store.delete(key), false);
  });

  await t.test('notes come back in order, and go with their record', async (t) => {
    const key = newKey();
    const notes = [Buffer.from('one'), Buffer.alloc(0), seeded(1).bytes(1000)];
    await store.put(key, record, inSeconds(600));
    for (const note of notes) await store.addNote(key, new Uint8Array(note));
    t.same(await contents(store, key), { record, notes });
    t.equal(await store.delete(key), true);
    t.equal(await store.get(key), undefined);
    await store.put(key, record, inSeconds(600));
    t.same(await contents(store, key), { record, notes: [] });
  });

  await t.test('a cursor gives each later note once, until the record goes', async (t) => {
    const key = newKey();
    const [one, two, three] = ['one', 'two', 'three'].map((text) => Buffer.from(text));
    await store.put(key, seeded(2).bytes(2 ** 20 + 1), inSeconds(600));
    await store.addNote(key, one);
    const { cursor } = await store.get(key);
    t.same(await store.notesSince(key, cursor), { notes: [], cursor });
    await store.addNote(key, two);
    await store.addNote(key, three);
    const later = await store.notesSince(key, cursor);
    t.same(later, { notes: [two, three], cursor: (await store.get(key)).cursor });
    t.same(await store.notesSince(key, later.cursor), { notes: [], cursor: later.cursor });
    await store.delete(key);
    t.equal(await store.notesSince(key, cursor), undefined);
    await store.put(key, record, inSeconds(600));
    t.equal(await store.notesSince(key, later.cursor), undefined, 'nor for a shorter successor');
  });

  await t.test('putIfAbsent keeps the first record and its notes while it lives', async (t) => {
    const key = newKey();
    await store.put(key, Buffer.from('expired'), inSeconds(-1));
    await store.putIfAbsent(key, record, inSeconds(600));
    await store.addNote(key, record);
    await store.putIfAbsent(key, Buffer.from('second'), inSeconds(-1));
    t.same(await contents(store, key), { record, notes: [record] });
  });

  await t.test('callers of putIfAbsent who race lose no note', async (t) => {
    const key = newKey();
    const callers = Array.from({ length: 8 }, async () => {
      await store.putIfAbsent(key, record, inSeconds(600));
      await store.addNote(key, record);
    });
    await Promise.all(callers);
    t.same(await contents(store, key), { record, notes: callers.map(() => record) });
  });

  await t.test('a cursor ends when its record expires', async (t) => {
    const key = newKey();
    const expiresAt = inSeconds(2);
    await store.putIfAbsent(key, record, expiresAt);
    const { cursor } = await store.get(key);
    await until('the record expires', async () => !(await store.notesSince(key, cursor)));
    t.ok(new Date() >= expiresAt, 'and not before its time');
  });

  await t.test('a record expires, however many notes it gets', async (t) => {
    const key = newKey();
    const expiresAt = inSeconds(0.3);
    await store.put(key, record, expiresAt);
    await until('the record expires', async () => {
      await store.addNote(key, Buffer.from('note'));
      return !(await store.get(key));
    });
    t.ok(new Date() >= expiresAt, 'and not before its time');
    t.equal(await store.delete(key), false);
  });

  await t.test('a record that has already expired is never seen', async (t) => {
    const key = newKey();
    await store.put(key, record, inSeconds(-1));
    t.equal(await store.get(key), undefined);
  });

  await t.test('a record survives a process that is killed as soon as it is put', async (t) => {
    const key = newKey();
    const code = `
      await store.put('${key}', Buffer.from('record'), new Date(Date.now() + 600_000));
      process.kill(process.pid, 'SIGKILL');`;
    await t.rejects(inAnotherProcess(options, code), /exited with null/);
    t.same(await contents(store, key), { record, notes: [] });
  });

  await t.test('notes and counts from several processes at once all arrive whole', async (t) => {
    const key = newKey();
    await store.put(key, record, inSeconds(600));
    const addNotes = (fill) => `
      const note = Buffer.alloc(600_000, ${fill});
      await Promise.all(Array.from({ length: 8 }, () => store.addNote('${key}', note)));
      const counts = { started: 2, completed: 1, failed: 0 };
      await Promise.all(Array.from({ length: 10 }, () => store.addCounts('${key}', counts)));`;
    const fills = [1, 2, 3];
    await Promise.all(fills.map((fill) => inAnotherProcess(options, addNotes(fill))));
    const { notes } = await store.get(key);
    const count = (whole) => notes.filter((note) => note.equals(whole)).length;
    const counts = fills.map((fill) => count(Buffer.alloc(600_000, fill)));
    t.same(counts, [8, 8, 8]);
    t.same((await store.getCounts(key)).counts, { started: 60, completed: 30, failed: 0 });
  });

  await t.test('counts add up, are no notes, and go with their record', async (t) => {
    const key = newKey();
    const none = { started: 0, completed: 0, failed: 0 };
    await store.addCounts(key, { ...none, started: 9 }, Buffer.from('too early'));
    t.equal(await store.getCounts(key), undefined);
    const expiresAt = inSeconds(600);
    await store.put(key, record, expiresAt);
    const fresh = await store.getCounts(key);
    t.same([fresh.counts, fresh.lastError], [none, undefined]);
    t.ok(Math.abs(fresh.expiresAt - expiresAt) < 30_000, 'it knows when the record expires');

    const lastError = seeded(3).bytes(2048);
    await store.addCounts(key, { started: 3, completed: 1, failed: 1 }, Buffer.from('first'));
    await store.addCounts(key, { ...none, failed: 1 }, new Uint8Array(lastError));
    await store.addCounts(key, { ...none, started: 1 });
    const found = await store.getCounts(key);
    t.same(found.counts, { started: 4, completed: 1, failed: 2 });
    t.same(found.lastError, lastError);
    t.same(await contents(store, key), { record, notes: [] });

    await store.delete(key);
    t.equal(await store.getCounts(key), undefined);
    await store.put(key, record, expiresAt);
    t.same((await store.getCounts(key)).counts, none);
  });

  await t.test('a tally never passes its ceiling, and goes with its record', async (t) => {
    const key = newKey();
    t.equal(await store.addToTally(key, { sent: 1 }), undefined);
    await store.put(key, record, inSeconds(600));
    const unit = 2 ** 40 + 1;
    const reserve = `await Promise.all(Array.from({ length: 10 }, () =>
      store.addToTally('${key}', { reserved: ${unit} }, ${15 * unit})));`;
    await Promise.all([1, 2].map(() => inAnotherProcess(options, reserve)));
    t.has((await store.getCounts(key)).tally, { reserved: 15 * unit });
    await store.addToTally(key, { sent: 1, released: unit });
    t.has(await store.addToTally(key, { reserved: unit }, 15 * unit), { reserved: 16 * unit });
    await store.addToTally(key, { reserved: unit - 1 }, 15 * unit);
    t.has((await store.getCounts(key)).tally, { sent: 1, reserved: 16 * unit - 1, released: unit });

    await store.delete(key);
    await store.put(key, record, inSeconds(600));
    t.has((await store.getCounts(key)).tally, { sent: 0, reserved: 0, released: 0 });
  });

  await t.resolves(store.check(), 'it is ready');
  t.same(warnings, []);
}
