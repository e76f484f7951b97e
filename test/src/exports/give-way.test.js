import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { GiveWay } from '#src/exports/give-way.js';
import { until } from '#support/waiting.js';

/** The first rest that is called for. It is wrapped, so that it is not awaited here. */
const restOf = (giveWay) =>
  until('a rest is due', () => [giveWay.pause()].filter(Boolean).map((rest) => ({ rest }))[0]);

t.test('all exports rest together, until the process is idle', async (t) => {
  const answers = [true, true, false, true];
  const giveWay = new GiveWay(
    () => true,
    async () => answers.shift(),
  );
  await sleep(150);
  const rest = giveWay.pause();
  t.equal(giveWay.pause(), rest);
  await rest;
  t.strictSame(answers, [true]);
});

t.test('a process that stays busy lets them go on all the same', async (t) => {
  const giveWay = new GiveWay(
    () => true,
    () => sleep(10, true),
  );
  await t.resolves((await restOf(giveWay)).rest);
});

t.test('without downloads they never rest', async (t) => {
  const giveWay = new GiveWay(() => false);
  await sleep(150);
  t.equal(giveWay.pause(), undefined);
});

t.test('work on the main thread counts as busy', async (t) => {
  const giveWay = new GiveWay(() => true);
  let spinner;
  const spin = () => {
    for (const end = performance.now() + 5; performance.now() < end; );
    spinner = setImmediate(spin);
  };
  spin();
  t.teardown(() => clearImmediate(spinner));
  await sleep(150);
  const start = performance.now();
  await giveWay.pause();
  t.ok(performance.now() - start >= 399, 'the rest takes its longest');
});
