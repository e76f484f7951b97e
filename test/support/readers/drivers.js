// How each reader is run. A driver is `{ missing(), visit(path, options, open) }`, where `open(name)`
// gives the function that takes an entry's content.
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readTree } from '../folders.js';
import { findProgram } from '../programs.js';
import { compiledOnce, sourcePath } from './compile.js';
import { parseFrames } from './frames.js';
import { strictRun } from './strict-run.js';

const SHARPZIPLIB = '/usr/lib/mono/4.5/ICSharpCode.SharpZipLib.dll';

const javaFolder = compiledOnce('ReadZip.java', 'javac', (folder) => ['-d', folder]);
const monoFolder = compiledOnce('ReadZip.cs', 'mcs', (folder) => [
  `-r:${SHARPZIPLIB}`,
  `-out:${join(folder, 'ReadZip.exe')}`,
]);
const absent = (...programs) => programs.filter((name) => !findProgram(name));
const lines = (text) => text.split('\n').filter(Boolean);

/** A library, called by a small program of ours. */
function library({ missing, piped, command }) {
  return {
    missing,
    async visit(path, { password, charset = 'UTF-8' }, open) {
      await strictRun(await command(path, charset, password === undefined ? [] : [password]), {
        pipeFrom: piped && path,
        consume: (output) => parseFrames(output, open),
      });
    },
  };
}

/** A command. It extracts into a folder; or, for `huge` entries, prints them one run each. */
function tool({ program, piped, unlock = () => [], extract, print, list }) {
  return {
    missing: () => absent(program),
    async visit(path, { password, huge }, open) {
      const key = password === undefined ? [] : unlock(password);
      const run = (args, options) =>
        strictRun([program, ...args], { pipeFrom: piped && path, ...options });
      if (huge) {
        for (const name of await list(path)) {
          const write = open(name);
          const consume = (output) => output.forEach(write);
          if (!name.endsWith('/')) await run(print(path, key, name), { consume });
        }
        return;
      }
      const cwd = mkdtempSync(join(tmpdir(), 'zipspout-reader-'));
      try {
        const said = await run(extract(path, key), { cwd });
        if (/warning|error/i.test(said.replaceAll(path, '')))
          throw new Error(`${program}: ${said}`);
        for (const [name, content] of Object.entries(readTree(cwd))) open(name)(content ?? '');
      } finally {
        rmSync(cwd, { recursive: true, force: true });
      }
    },
  };
}

const java = async () => ['java', '-XX:TieredStopAtLevel=1', '-cp', await javaFolder(), 'ReadZip'];

export const drivers = {
  java: library({
    missing: () => absent('java', 'javac'),
    piped: true,
    command: async (_path, charset) => [...(await java()), charset],
  }),
  javaFile: library({
    missing: () => absent('java', 'javac'),
    command: async (path, charset) => [...(await java()), charset, path],
  }),
  python: library({
    missing: () => absent('python3'),
    command: (path, charset, key) => ['python3', sourcePath('read_zip.py'), path, charset, ...key],
  }),
  sharpZipLib: library({
    missing: () => [...absent('mono', 'mcs'), ...(existsSync(SHARPZIPLIB) ? [] : ['SharpZipLib'])],
    piped: true,
    async command(_path, charset, key) {
      return ['mono', join(await monoFolder(), 'ReadZip.exe'), charset, ...key];
    },
  }),
  bsdtar: tool({
    program: 'bsdtar',
    piped: true,
    unlock: (password) => ['--passphrase', password],
    extract: (_path, key) => [...key, '-xf', '-'],
    print: (_path, key, name) => [...key, '-xOf', '-', name],
    list: async (path) => lines(await strictRun(['bsdtar', '-tf', path])),
  }),
  unzip: tool({
    program: 'unzip',
    unlock: (password) => ['-P', password],
    extract: (path, key) => ['-q', ...key, path],
    print: (path, key, name) => ['-p', ...key, path, name],
    list: async (path) => lines(await strictRun(['unzip', '-Z1', path])),
  }),
  sevenZip: tool({
    program: '7zz',
    unlock: (password) => [`-p${password}`],
    extract: (path, key) => ['x', '-bd', ...key, path],
    print: (path, key, name) => ['x', '-so', ...key, path, name],
    async list(path) {
      const said = await strictRun(['7zz', 'l', '-slt', path]);
      const [summary, entries] = said.split('\n----------\n');
      if (/^(warning|error)/im.test(summary)) throw new Error(`7zz: ${summary}`);
      const found = entries.matchAll(/^Path = (.*)\nFolder = (.)/gm);
      return Array.from(found, ([, name, folder]) => (folder === '+' ? `${name}/` : name));
    },
  }),
  busybox: tool({
    program: 'busybox',
    piped: true,
    extract: () => ['unzip', '-q', '-'],
    print: (_path, _key, name) => ['unzip', '-p', '-', name],
    async list(path) {
      const said = await strictRun(['busybox', 'unzip', '-l', path]);
      return Array.from(said.matchAll(/ \d\d:\d\d {3}(.*)/g), ([, name]) => name);
    },
  }),
};
