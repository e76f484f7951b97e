import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, inflateRawSync } from 'node:zlib';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { LAST_MODIFIED } from '#support/origin.js';
import { needs, run, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { gate, startStage } from '#support/stage.js';
import { EXTRACTORS, readTar } from '#support/tar.js';
import { describeTree, variedTree } from '#support/trees.js';

const LONG = seeded('tar').text(1_500_000);
const root = variedTree(t, { [`${'long'.repeat(50)}/${'näme'.repeat(40)}`]: 'a', long: LONG });
rmSync(join(root, 'bin/link'));
const { origin, archive, download, begin, refusal } = await startStage(t, { root });

for (const [program, args] of EXTRACTORS) {
  t.test(`${program} extracts names, modes and times`, needs(program), async (t) => {
    for (const format of ['tar', 'tar.gz']) {
      const input = await archive({ format, entries: ['.'] });
      const cwd = tempFolder(t);
      t.equal((await runOk(program, args(format === 'tar.gz'), { input, cwd })).stderr, '');
      t.strictSame(describeTree(cwd), describeTree(root));
    }
  });
}

t.test('the tar options set the owner and the padding', needs('tar', 'bsdtar'), async (t) => {
  const tar = { uid: 3_000_000, gid: 20, uname: 'jörg', gname: 'staff', blockFactor: 7 };
  const { bytes: input, length } = await download({ format: 'tar', tar, entries: ['long'] });
  t.strictSame([length, length % (7 * 512)], [input.length, 0]);
  for (const program of ['tar', 'bsdtar']) {
    const list = async (...flags) => (await runOk(program, [...flags, '-tvf-'], { input })).stdout;
    t.match(await list(), /jörg\W+staff/);
    t.match(await list('--numeric-owner'), /3000000\W+20 /);
  }
  const [plain] = await readTar(await archive({ format: 'tar', entries: ['long'] }));
  t.strictSame([plain.uid, plain.gid], [0, 0], "the server's own users are not told");
});

t.test('entries of unknown size are held until it is known', async (t) => {
  const contents = [LONG, Buffer.alloc(0), Buffer.from('short')];
  const entries = contents.map((data, n) => origin.put(`${n}`, data, { length: false }));
  const { bytes, length } = await download({ format: 'tar', entries });
  t.equal(length, undefined);
  const found = await readTar(bytes);
  t.ok(contents.every((content, index) => content.equals(found[index].content)));
  t.strictSame(found[0].mtime, new Date(LAST_MODIFIED));
});

t.test('a tar.gz is the tar in one gzip member, at the level asked', async (t) => {
  const gzipped = (fields) => archive({ format: 'tar.gz', ...fields, entries: ['.'] });
  const tar = await archive({ format: 'tar', entries: ['.'] });
  const bytes = await gzipped({});
  const { buffer, engine } = inflateRawSync(bytes.subarray(10), { info: true });
  t.equal(10 + engine.bytesWritten + 8, bytes.length, 'one deflate stream fills it');
  t.ok(buffer.equals(tar));
  t.ok((await gzipped({ level: 1 })).length > bytes.length);
  const stored = await gzipped({ compression: 'store' });
  t.ok(stored.length > tar.length && gunzipSync(stored).equals(tar));
});

t.test(
  'a failed tar has no end blocks, and a failed tar.gz no trailer',
  needs('gzip'),
  async (t) => {
    for (const format of ['tar', 'tar.gz']) {
      const { opened, open } = gate();
      origin.fault = () => opened.then(() => ({ status: 403 }));
      const started = await begin({ format, entries: ['long', origin.put('last', 'x')] });
      const ended = started.finish();
      open();
      const { outcome, bytes } = await ended;
      t.equal(outcome, 'aborted');
      if (format === 'tar') await t.rejects(readTar(bytes), { code: 'truncated' });
      else t.not((await run('gzip', ['-t'], { input: bytes })).code, 0);
    }
  },
);

t.test('what a tar cannot do is refused by name', async (t) => {
  const problem = await refusal({ filename: 'a.tgz', password: 'pw', entries: ['long'] });
  t.match(problem, { status: 400, errors: [{ pointer: '/password' }] });
});
