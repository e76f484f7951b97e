import t from 'tap';
import { GatewayRecords } from '#src/gateway/records.js';
import { bindValidator } from '#src/gateway/validators.js';
import { startServer } from '#support/server.js';

const HOUR = 60 * 60_000;

t.test('a validator stays with its archive for a day after each use', async (t) => {
  const records = new GatewayRecords((await startServer(t)).service.store);
  let now = Date.now();
  t.capture(Date, 'now', () => now);
  const bindAfter = (hours, etag) => {
    now += hours * HOUR;
    return bindValidator(records, { url: '/download', validator: '"v1"', etag });
  };
  t.equal(await bindAfter(0, 'old'), 'new');
  for (let day = 0; day < 4; day++) t.equal(await bindAfter(23, 'old'), 'known');
  for (let day = 0; day < 4; day++) t.equal(await bindAfter(23, 'changed'), 'taken');
  t.equal(await bindAfter(49, 'changed'), 'new');
});

t.test('clients that vary the URL cannot fill the store', async (t) => {
  const records = new GatewayRecords((await startServer(t)).service.store, 2);
  let now = Date.now();
  t.capture(Date, 'now', () => now);
  const bind = (url) => bindValidator(records, { url, validator: '"v1"', etag: 'a' });
  t.strictSame([await bind('/?1'), await bind('/?2')], ['new', 'new']);
  await t.rejects(bind('/?3'), { code: 'busy' });
  t.equal(await bind('/?1'), 'known');
  now += HOUR;
  t.equal(await bind('/?3'), 'new');
});
