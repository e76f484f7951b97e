import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import t from 'tap';
import { seeded } from '#support/random.js';
import { s3Env, startS3 } from '#support/s3.js';
import { startServer } from '#support/server.js';
import { textsOf } from '#support/stage.js';
import { craftZip } from '#support/zip-craft.js';
import { bytesAt } from '../client.js';

/** Stands before a server, and counts the bytes that come from it. */
async function countingRelay(t, endpoint) {
  const relay = { bytes: 0 };
  const server = createServer((near) => {
    const far = connect(new URL(endpoint).port, '127.0.0.1');
    far.on('data', ({ length }) => (relay.bytes += length));
    near.pipe(far).pipe(near);
    for (const socket of [near, far]) socket.on('error', () => {}).unref();
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  t.teardown(() => void server.close());
  return Object.assign(relay, { endpoint: `http://127.0.0.1:${server.address().port}` });
}

const random = seeded('remote zip');
const filler = Buffer.alloc(16 << 20);
const members = [
  { name: 'before', content: filler },
  { name: 'stored.txt', content: random.text(200_000) },
  { name: 'between', content: filler },
  { name: 'deflated.txt', content: random.text(200_000), method: 8 },
  { name: 'after', content: filler },
];
const s3 = await startS3(t, { media: { 'big.zip': craftZip(members) } });

t.test('of a zip in a bucket, only the members that are taken are read', async (t) => {
  const relay = await countingRelay(t, s3.endpoint);
  Object.assign(process.env, s3Env(relay.endpoint));
  const server = await startServer(t, { s3Buckets: 'media' });
  const { url } = await server.bundle({ entries: [{ url: 's3://media/big.zip', merge: true }] });
  const costOf = async (rest) => {
    const before = relay.bytes;
    return { bytes: await bytesAt(url + rest), cost: relay.bytes - before };
  };
  t.equal((await costOf('/entries')).cost, 0);
  for (const index of [1, 3]) {
    const { bytes, cost } = await costOf(`/entries/${index}`);
    t.ok(bytes.equals(members[index].content));
    t.ok(cost > 10_000 && cost < 300_000, `${cost} bytes for ${members[index].name}`);
  }
  const { bytes, cost } = await costOf('?entries=1,3');
  t.strictSame(Object.keys(await textsOf(bytes)), ['stored.txt', 'deflated.txt']);
  t.ok(cost < 600_000, `${cost} bytes for both`);
});
