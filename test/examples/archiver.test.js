import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import t from 'tap';
import { needs } from '#support/programs.js';
import { checkFramework, checkUpload, FRAMEWORKS } from './archiver-checks.js';

const checkout = join(import.meta.dirname, '../..');
const sourceOf = (name) => join(checkout, `examples/archiver/${name}.ts`);

/** Inside the checkout, where "zipspout" means this package. The release test checks the types. */
function compile(name) {
  const outfile = join(checkout, `build/examples/${name}.js`);
  buildSync({ entryPoints: [sourceOf(name)], outfile });
  return outfile;
}

for (const name of FRAMEWORKS) {
  t.test(name, needs('python3'), async (t) => {
    t.ok(readFileSync(sourceOf(name), 'utf8').trim().split('\n').length < 15, 'it is short');
    await checkFramework(t, compile(name));
  });
}

t.test('an S3 multipart upload', needs('python3', 'minio'), (t) =>
  checkUpload(t, compile('s3-upload')),
);
