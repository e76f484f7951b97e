import { parentPort } from 'node:worker_threads';
import { errorCode } from '../errors.js';
import { type JobReply, type JobRequest, transferList } from './messages.js';

type Module = Record<string, (input: unknown) => unknown>;

const modules = new Map<string, Module>();
let previous = Promise.resolve();

// Replies leave in the order of their requests, which is how the pool tells them apart.
parentPort?.on('message', (request: JobRequest) => {
  previous = previous.then(() => answer(request));
});

async function answer({ module, name, input }: JobRequest): Promise<void> {
  try {
    if (!modules.has(module)) modules.set(module, await import(module));
    const job = modules.get(module)?.[name];
    if (!job) throw new Error(`${module} does not export ${name}`);
    const output = job(input);
    parentPort?.postMessage({ output } satisfies JobReply, transferList(output));
  } catch (error) {
    parentPort?.postMessage({ error: error as Error, code: errorCode(error) } satisfies JobReply);
  }
}
