import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { readers } from '#support/zip-readers.js';
import type { Scope } from '../rig/scope.js';
import type { Order } from './order.js';
import { digestOf } from './stock.js';

const READER = fileURLToPath(new URL('../../../bench/soak/read_archives.py', import.meta.url));
const MISSING = 'MISSING-FILES.txt';

interface Reading {
  files: [name: string, digest: string][];
  missing: string;
}

/** Throws unless an independent reader finds in `archive` what was ordered. */
export type Judge = (archive: Buffer, order: Order) => Promise<void>;

export function startJudge(scope: Scope): Judge {
  const python = spawn('python3', [READER], { stdio: ['pipe', 'pipe', 'inherit'] });
  scope.teardown(() => python.kill());
  const replies = createInterface(python.stdout)[Symbol.asyncIterator]();

  async function readPlain(archive: Buffer, format: string): Promise<Reading> {
    python.stdin.write(`${format} ${archive.length}\n`);
    python.stdin.write(archive);
    const reply = JSON.parse((await replies.next()).value);
    if (reply.error) throw new Error(`Python cannot read the archive: ${reply.error}`);
    return reply;
  }

  return async (archive, order) => {
    const { format, password } = order.manifest;
    compare(await (password ? readLocked(archive, password) : readPlain(archive, format)), order);
  };
}

/** Python has no AES. */
async function readLocked(archive: Buffer, password: string): Promise<Reading> {
  const tree: Record<string, Buffer | null> = {
    ...(await readers.bsdtar?.read(archive, { password })),
  };
  const files: Reading['files'] = [];
  for (const [name, content] of Object.entries(tree)) {
    if (content) files.push([name, digestOf(content)]);
  }
  return { files, missing: String(tree[MISSING] ?? '') };
}

function compare({ files, missing }: Reading, { expected, manifest }: Order): void {
  const unseen = new Map(expected);
  for (const [name, digest] of files) {
    if (name === MISSING && manifest.onMissing === 'skip') continue;
    const allowed = unseen.get(name)?.digests;
    if (!allowed) throw new Error(`${name} is in the archive unasked, or twice`);
    if (!allowed.includes(digest)) throw new Error(`${name} has ${digest}, not ${allowed}`);
    unseen.delete(name);
  }
  for (const [name, { isSteady }] of unseen) {
    if (isSteady || !missing.includes(name)) throw new Error(`${name} is left out: ${missing}`);
  }
}
