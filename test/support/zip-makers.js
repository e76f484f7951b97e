// Archives made at test time by other people's writers.
//
//   for (const [name, maker] of Object.entries(makers)) {
//     t.test(name, maker.needs(), async (t) => use(await maker.make(t, sampleTree())));
//   }
//
// `make(t, tree, args)` gives the path of an archive of `tree`, which has the form that `tempFolder`
// takes, or is the path of a folder. `args` are further options for the program.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './folders.js';
import { needs, runOk } from './programs.js';
import { seeded } from './random.js';
import { craftZip } from './zip-craft.js';

const PYTHON = `
import os, sys, zipfile
target = sys.stdout.buffer if sys.argv[1] == '-' else sys.argv[1]
with zipfile.ZipFile(target, 'w', getattr(zipfile, sys.argv[2])) as archive:
    for folder, folders, files in os.walk('.'):
        for name in sorted(folders + files):
            archive.write(os.path.join(folder, name))
`;

/** `command` gets the archive's path and the names at the top. A piped one ignores the path. */
function maker(program, command, { piped = false } = {}) {
  return {
    needs: () => needs(program),
    async make(t, tree, args = []) {
      const cwd = typeof tree === 'string' ? tree : tempFolder(t, tree);
      const path = join(tempFolder(t), 'made.zip');
      const argv = command(piped ? '-' : path, readdirSync(cwd).sort(), args);
      const { bytes } = await runOk(program, argv, { cwd, env: { TZ: 'UTC' } });
      if (piped) writeFileSync(path, bytes);
      return path;
    },
  };
}

const infoZip = (path, names, args) => ['-qr', ...args, path, ...names];
const bsdtar = (path, names, args) => ['--format=zip', ...args, '-cf', path, ...names];
const python = (method) => (path) => ['-c', PYTHON, path, method];

export const makers = {
  infoZip: maker('zip', infoZip),
  infoZipPipe: maker('zip', infoZip, { piped: true }),
  sevenZip: maker('7zz', (path, names, args) => ['a', '-tzip', ...args, path, ...names]),
  bsdtar: maker('bsdtar', bsdtar),
  bsdtarPipe: maker('bsdtar', bsdtar, { piped: true }),
  python: maker('python3', python('ZIP_DEFLATED')),
  /** Stored entries with descriptors. */
  pythonPipe: maker('python3', python('ZIP_STORED'), { piped: true }),
  java: maker('jar', (path, names, args) => ['-cMf', path, ...args, ...names]),
};

/** Something of each kind: empty, small, long, incompressible, not ASCII, and a zip in the zip. */
export function sampleTree() {
  const random = seeded('sample tree');
  return {
    'Größe 請求書.txt': Buffer.from('a name outside ASCII'),
    'docs/long.txt': random.text(700_000),
    'docs/short.txt': Buffer.from('twelve bytes'),
    'empty.txt': Buffer.alloc(0),
    'empty/': null,
    'inner.zip': craftZip([{ name: 'inner.txt', content: 'inside', descriptor: 16 }]),
    'noise.bin': random.bytes(150_000),
  };
}
