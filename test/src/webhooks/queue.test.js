import t from 'tap';
import { QUEUE_LIMITS, WebhookQueue } from '#src/webhooks/queue.js';
import { Receiver } from '#src/webhooks/receiver.js';
import { webhookKey } from '#src/webhooks/signature.js';
import { freePort, until } from '#support/waiting.js';
import { SECRET, startReceiver } from './receiver.js';

const NEVER = 3_600_000;
const never = () => new Promise(() => {});
const event = (reference) => ({ type: 'download.completed', data: { reference } });
const referencesOf = (events) => events.map(({ data }) => data.reference).sort();

function openQueue(t, url, limits) {
  const heard = [];
  const queue = new WebhookQueue(
    new Receiver(url, SECRET),
    (...outcome) => heard.push(outcome.join(' ').trim()),
    { ...QUEUE_LIMITS, firstPauseMs: 5, longestPauseMs: 40, ...limits },
  );
  t.teardown(() => queue.close());
  return { queue, heard, emptied: () => until('the queue is empty', () => queue.size === 0) };
}

t.test('an event is tried again under one id, until it is taken', async (t) => {
  const statuses = [500, 302, 404, 200];
  const receiver = await startReceiver(t, { answer: () => statuses.shift() });
  const { queue, heard, emptied } = openQueue(t, receiver.url.replace('//', '//user:p%40ss@'));
  queue.add(event('Grüße 🎁'));
  await emptied();
  t.strictSame(receiver.events, [event('Grüße 🎁')]);
  t.strictSame(heard, [500, 302, 404].map((code) => `retried status ${code}`).concat('delivered'));
  t.equal(new Set(receiver.attempts.map(({ headers }) => headers['webhook-id'])).size, 1);
  t.equal(receiver.attempts[0].headers.authorization, `Basic ${btoa('user:p@ss')}`);
});

t.test('a full queue drops its oldest events, and the rest outlive an outage', async (t) => {
  const port = await freePort();
  const { queue, heard, emptied } = openQueue(t, `http://127.0.0.1:${port}`, { events: 3 });
  for (const reference of 'abcde') queue.add(event(reference));
  t.equal(queue.size, 3);
  t.strictSame(heard, Array(2).fill('dropped the queue is full'));
  await until('several attempts have failed', () => heard.length > 10);
  t.equal(heard.at(-1), 'retried ECONNREFUSED');
  const receiver = await startReceiver(t, { port });
  await emptied();
  t.strictSame(referencesOf(receiver.events), [...'cde']);
});

t.test('an event that is always refused holds up no other, and is given up', async (t) => {
  const answer = ({ event }) => (event.data.reference === 'bad' ? 400 : 204);
  const receiver = await startReceiver(t, { answer });
  const { queue, heard, emptied } = openQueue(t, receiver.url, { atOnce: 1, lifetimeMs: 100 });
  for (const reference of ['bad', 'good']) queue.add(event(reference));
  await emptied();
  t.equal(receiver.attempts[1].event.data.reference, 'good');
  t.ok(heard.includes('dropped status 400'));
});

t.test('an event that is answered with 410 is not tried again', async (t) => {
  const statuses = [410, 204];
  const receiver = await startReceiver(t, { answer: () => statuses.shift() });
  const { queue, heard, emptied } = openQueue(t, receiver.url);
  queue.add(event('a'));
  await emptied();
  t.strictSame(heard, ['dropped status 410']);
});

t.test('Retry-After puts the next attempt off, and closing makes a last one', async (t) => {
  const seen = new Set();
  const answer = ({ event: { data } }, response) => {
    if (seen.has(data.reference)) return 204;
    seen.add(data.reference);
    if (data.reference === 'later') response.setHeader('retry-after', '3000');
    return 429;
  };
  const receiver = await startReceiver(t, { answer });
  const limits = { atOnce: 1, longestPauseMs: NEVER, closeMs: NEVER };
  const { queue } = openQueue(t, receiver.url, limits);
  for (const reference of ['later', 'soon']) queue.add(event(reference));
  t.strictSame(referencesOf(await receiver.taken(1)), ['soon']);
  await queue.close();
  t.strictSame(referencesOf(receiver.events), ['later', 'soon']);
});

t.test('a silent receiver gets a few requests at once, and cannot hold up a stop', async (t) => {
  const receiver = await startReceiver(t, { answer: never });
  const { queue, heard } = openQueue(t, receiver.url, { closeMs: 50 });
  for (let count = 0; count < 30; count++) queue.add(event('a'));
  await until('the requests have arrived', () => receiver.attempts.length >= QUEUE_LIMITS.atOnce);
  await queue.close();
  t.equal(receiver.attempts.length, QUEUE_LIMITS.atOnce);
  t.strictSame(heard, Array(30).fill('dropped the server has stopped'));
});

t.test('a secret is base64 with or without its prefix, and long enough', async (t) => {
  t.strictSame(webhookKey(`${SECRET}\n`), webhookKey(SECRET.replace('whsec_', '')));
  for (const secret of ['', 'whsec_c2hvcnQ=', 'correct horse battery staple, and some more!']) {
    t.throws(() => webhookKey(secret), /at least 24 random bytes in base64; make one with/);
  }
});
