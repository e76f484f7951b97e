import { constants, getPriority, setPriority } from 'node:os';
import { parentPort, workerData } from 'node:worker_threads';
import { errorCode } from '../errors.js';
import { type JobReply, type JobRequest, transferList } from './runners.js';

type Module = Record<string, (input: unknown) => unknown>;

// A lower priority keeps the main thread quick to serve sockets while the cores are busy.
// Only Linux applies it to this thread alone; elsewhere it would slow the whole process.
if (process.platform === 'linux') {
  try {
    setPriority(Math.min(getPriority() + 5, constants.priority.PRIORITY_LOW));
  } catch {
    // A sandbox may forbid it.
  }
}

const modules = new Map<string, Module>();
// A module that fails to load here fails again, and is reported, when a job asks for it.
let previous: Promise<unknown> = Promise.allSettled((workerData as string[]).map(load));

// Replies leave in the order of their requests, which is how the pool tells them apart.
parentPort?.on('message', (request: JobRequest) => {
  previous = previous.then(() => answer(request));
});

async function load(url: string): Promise<Module> {
  const module: Module = await import(url);
  modules.set(url, module);
  return module;
}

async function answer({ module, name, input }: JobRequest): Promise<void> {
  try {
    const job = (modules.get(module) ?? (await load(module)))[name];
    if (!job) throw new Error(`${module} does not export ${name}`);
    const output = job(input);
    parentPort?.postMessage({ output } satisfies JobReply, transferList(output));
  } catch (error) {
    parentPort?.postMessage({ error: error as Error, code: errorCode(error) } satisfies JobReply);
  }
}
