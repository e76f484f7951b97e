import t from 'tap';
import { onThreads, shareTurns, THREADS } from '#lib/threads/jobs.js';
import { runOk } from '#support/programs.js';
import * as samples from './sample-jobs.js';

const MODULE = new URL('./sample-jobs.js', import.meta.url).href;
const { draw, echo, increment, fail, exit } = Object.fromEntries(
  Object.entries(samples).map(([name, job]) => [
    name,
    onThreads(MODULE, name, (input) => job(input)),
  ]),
);
const NUMBERS = [...Array(200).keys()];
const echoAll = () => Promise.all(NUMBERS.map((number) => echo(number)));
const inputsOf = (replies) => replies.map(({ input }) => input);

t.test('each job gets its own answer, from as many threads as there are cores', async (t) => {
  const replies = await echoAll();
  t.strictSame(inputsOf(replies), NUMBERS);
  const ids = new Set(replies.map(({ threadId }) => threadId));
  t.strictSame([ids.size, ids.has(0)], [THREADS, false]);
});

t.test('memory moves there and back without a copy', async (t) => {
  const memory = new ArrayBuffer(8);
  const reply = await increment({ memory });
  t.strictSame([memory.byteLength, new Uint8Array(reply.memory)[0]], [0, 1]);
});

t.test('a job that is aborted while it waits is never run', async (t) => {
  const controller = new AbortController();
  const memory = new ArrayBuffer(8);
  const before = echoAll();
  const job = increment({ memory }, controller.signal);
  controller.abort(new Error('too late'));
  await t.rejects(job, { message: 'too late' });
  t.equal(memory.byteLength, 8);
  await before;
});

t.test('a job that throws, cannot be sent or ends its thread harms no later one', async (t) => {
  await t.rejects(fail('ENOENT'), {
    name: 'RangeError',
    message: 'the job failed',
    code: 'ENOENT',
  });
  await t.rejects(exit(), { message: /thread has stopped/ });
  const before = echoAll();
  const unsendable = echo(() => {});
  await t.rejects(unsendable, { name: 'DataCloneError' });
  t.strictSame(inputsOf([...(await before), ...(await echoAll())]), [...NUMBERS, ...NUMBERS]);
});

t.test('threads keep a process alive only while they work', async (t) => {
  const script = `
    import { onThreads } from '${import.meta.resolve('#lib/threads/jobs.js')}';
    import { echo } from '${MODULE}';
    const job = onThreads('${MODULE}', 'echo', echo);
    await job(() => {}).catch(() => {});
    for (const word of ['one', 'two']) console.log((await job(word)).input);`;
  const { stdout } = await runOk(process.execPath, ['--input-type=module', '-e', script]);
  t.equal(stdout, 'one\ntwo\n');
});

t.test('a small job passes the many of another signal, and of its parts', async (t) => {
  // The jobs draw numbers as they run. Every thread is up, so none sits on the small job.
  await echoAll();
  const counter = new Int32Array(new SharedArrayBuffer(4));
  const heavy = new AbortController().signal;
  const many = Array.from({ length: 1000 * THREADS }, () => {
    const part = new AbortController().signal;
    shareTurns(part, heavy);
    return draw(counter, part);
  });
  const place = await draw(counter, new AbortController().signal);
  t.ok(place < many.length / 2, `it ran as number ${place} of ${many.length}`);
  await Promise.all(many);
});
