// A URL with no validator, whose body holds the time.
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { createArchiver } from 'zipspout/archiver';
import { startStage, textsOf } from '#support/stage.js';
import { until } from '#support/waiting.js';
import { UNVERSIONED } from '../fetch/fixture.js';

const SAYS_WHY = /"report.*gives other bytes each time.*\/v1\/archives.*resumable: false/;

/** Its length changes too, or stays the same. */
const CLOCKS = [(count) => 'tick '.repeat(count), (count) => `tick ${1000 + count}`];

function serveClock(origin, clock) {
  origin.fault = ({ count }) => ({ body: Buffer.from(clock(count).repeat(50)), ...UNVERSIONED });
  return `${origin.url}/report.csv`;
}

t.test('a link is refused with the cause, and the advice works', async (t) => {
  const { origin, post, names } = await startStage(t);
  for (const clock of CLOCKS) {
    const entries = [serveClock(origin, clock)];
    for (const format of ['zip', 'tar.gz']) {
      const problem = await (await post('/v1/bundles', { format, entries })).json();
      t.match(problem, { code: 'source_changed', detail: SAYS_WHY });
    }
    t.strictSame(await names(entries), ['report.csv']);
  }
});

t.test('a link that reads it only once says so in the log of its download', async (t) => {
  const { origin, bundle, logs } = await startStage(t);
  const { url } = await bundle({ format: 'tar', entries: [serveClock(origin, CLOCKS[1])] });
  t.match(await (await fetch(url)).json(), { code: 'source_changed' });
  await until('the cause is logged', () => logs.some(({ detail }) => SAYS_WHY.test(detail)));
});

t.test('so does the library', async (t) => {
  const { origin } = await startStage(t);
  const archiver = createArchiver({ allowUrls: [origin.url] });
  t.teardown(() => archiver.close());
  const entries = [serveClock(origin, CLOCKS[1])];
  const write = async (options) => buffer((await archiver.plan(entries, options)).stream());
  await t.rejects(write(), { code: 'source_changed', message: SAYS_WHY });
  t.strictSame(Object.keys(await textsOf(await write({ resumable: false }))), ['report.csv']);
});
