import { chmodSync } from 'node:fs';
import { readTree, tempFolder } from '#support/folders.js';
import { runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { bytesOf } from '#support/server.js';

/** Small files and a large one, so that both kinds of work reach the worker threads. */
const TREE = {
  'large.txt': Buffer.from(
    seeded('release')
      .bytes(4 << 20)
      .toString('hex'),
  ),
  ...Object.fromEntries(
    Array.from({ length: 300 }, (_, i) => [`small/${i}.txt`, Buffer.from(`${i} `.repeat(200))]),
  ),
};

/** A root for `checkServes`, which any user can read. */
export function makeRoot(t) {
  const root = tempFolder(t, TREE);
  chmodSync(root, 0o755);
  return root;
}

/** Uses each part of a server that needs a file of the package, a dependency or a folder. */
export async function checkServes(t, client) {
  const entries = [{ name: '', path: '.' }];
  const archives = {
    default: await client.archive({ entries }),
    reproducible: await client.archive({ entries, reproducible: true }),
    link: await bytesOf(await fetch((await client.bundle({ entries })).url)),
  };
  for (const [kind, archive] of Object.entries(archives)) {
    const cwd = tempFolder(t, { 'a.zip': archive });
    await runOk('unzip', ['-q', 'a.zip', '-d', 'out'], { cwd });
    const tree = readTree(`${cwd}/out`);
    const wrong = Object.keys({ ...TREE, ...tree }).filter(
      (name) => !tree[name]?.equals(TREE[name]),
    );
    t.strictSame(wrong, [], kind);
  }
  for (const path of ['/docs', '/openapi.yaml', '/readyz', '/metrics']) {
    t.equal((await client.request(path)).status, 200, path);
  }
}
