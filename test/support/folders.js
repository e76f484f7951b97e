import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

/** A folder that goes when the test ends, filled from `{ 'a/b.txt': content, 'empty/': null }`. */
export function tempFolder(t, tree = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'zipspout-test-')));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(tree)) {
    const path = join(folder, name);
    mkdirSync(name.endsWith('/') ? path : dirname(path), { recursive: true });
    if (!name.endsWith('/')) writeFileSync(path, content);
  }
  return folder;
}

/** Makes `folder` the system's temporary one until the test ends. */
export function useAsTmpdir(t, folder) {
  const before = tmpdir();
  process.env.TMPDIR = folder;
  t.teardown(() => {
    process.env.TMPDIR = before;
  });
}

/** The files under a folder, and its empty folders, in the form that `tempFolder` takes. */
export function readTree(folder, prefix = '') {
  const items = readdirSync(join(folder, prefix), { withFileTypes: true });
  if (items.length === 0 && prefix) return { [prefix]: null };
  const tree = {};
  for (const item of items) {
    const name = prefix + item.name;
    if (item.isDirectory()) Object.assign(tree, readTree(folder, `${name}/`));
    else tree[name] = readFileSync(join(folder, name));
  }
  return tree;
}
