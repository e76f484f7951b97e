import t from 'tap';
import { createFilter } from '#lib/files/walk/filter.js';
import { walkFolder } from '#lib/files/walk/walk.js';
import { tempFolder } from '#support/folders.js';

/** Each case is a glob, the names that it matches, and names that it does not. */
function check(t, field, cases) {
  for (const [glob, matched, others] of cases) {
    const filter = createFilter({ [field]: [glob].flat() });
    const found = [...matched, ...others].filter((name) => filter(name) === (field === 'include'));
    t.strictSame(found, matched, String(glob));
  }
}

t.test('wildcards', async (t) => {
  check(t, 'include', [
    ['*.txt', ['a.txt', '.txt', '.a.b.txt', 'a\n.txt'], ['d/a.txt', 'a.TXT', 'a.txt2', 'a.txt/b']],
    ['**/*.txt', ['a.txt', 'd/.e/a.txt'], ['d/', 'd/atxt']],
    ['a/**/b', ['a/b', 'a/x/y/b'], ['ab', 'a/xb', 'x/a/b']],
    ['a/**', ['a/', 'a/b', 'a/b/c'], ['ab', 'b/a']],
    ['a**b', ['ab', 'axb'], ['a/b']],
    ['**', ['a', 'a/b/'], []],
    ['a?c', ['abc', 'a🚀c'], ['ac', 'a/c', 'abbc']],
    ['[a-c_]*', ['b1', '_'], ['d1', '-']],
    ['x[!0-9]*', ['xa'], ['x1', 'x/a']],
    ['*.{jpg,p{ng,df},}', ['a.jpg', 'a.pdf', 'a.'], ['a.p', 'a.gif']],
    ['{a/**,**/b}', ['a/x/y', 'x/y/b', 'b'], ['x/a']],
    ['\\*\\?', ['*?'], ['a?']],
  ]);
});

t.test('names that look like patterns match themselves', async (t) => {
  for (const name of ['old (1)', '[2024] trip', '{a,b}', '{id}', 'c++', 'a|b', '$^', '[', '{a,']) {
    check(t, 'include', [
      [name, [name, `${name}/a`], ['other', `${name}x`]],
      [`${name}/*.jpg`, [`${name}/a.jpg`], [`${name}/a.png`]],
    ]);
  }
});

t.test('a folder stands for its contents', async (t) => {
  check(t, 'include', [
    ['docs', ['docs/', 'docs/a/b'], ['docs2/a', 'x/docs']],
    ['./docs/', ['docs/a'], ['a']],
    ['/d*/', ['docs/a/b'], ['a/docs']],
    ['d*', ['docs/'], ['docs/a']],
    ['.', ['a', 'a/b'], []],
  ]);
  check(t, 'exclude', [
    ['tmp', ['tmp/', 'tmp/a/b'], ['tmp2', 'a/tmp']],
    ['**/node_*', ['node_modules/a', 'a/node_modules/b/c'], ['a/xnode_modules/b']],
    ['tmp/*', ['tmp/a', 'tmp/a/b'], ['tmp/']],
  ]);
});

t.test('exclude wins, also when it is written as a negated include', async (t) => {
  t.notOk(createFilter({ include: ['a'], exclude: ['a'] })('a'));
  check(t, 'include', [
    [['**/*.js', '!test'], ['a/b.js'], ['test/b.js', 'a/b.css']],
    ['!*.log', ['a.txt'], ['a.log']],
  ]);
  t.ok(createFilter({ include: [], exclude: [] })('a'));
});

t.test('neither many wildcards nor a deep name make it hang', async (t) => {
  t.notOk(createFilter({ include: [`${'*?'.repeat(10)}x`] })('a'.repeat(255)));
  t.ok(createFilter({ exclude: [`${'**/a/'.repeat(10)}x`] })('a/'.repeat(30_000)));
});

const STARRY = Array.from({ length: 100 }, (_, index) => `${'*a'.repeat(8)}*b${index}`);

t.test('a glob takes a step for each of its parts, however long the name is', async (t) => {
  let visits = 0;
  const filter = createFilter({ include: STARRY }, (count) => {
    visits += count;
  });
  for (let index = 0; index < 2000; index++) filter(`${'a'.repeat(250)}${index}`);
  // That is 19 steps for each glob and name, and a little for looking through the name.
  t.ok(visits >= 2000 * 19 && visits < 2000 * 21, `${visits} visits of 100 steps`);
  t.ok(filter(`${'a'.repeat(250)}b99`));
});

t.test("the work of many globs counts among a walk's visits", async (t) => {
  const folder = tempFolder(t, { ['a'.repeat(200)]: '' });
  const visitsOf = async (include) =>
    (await walkFolder(folder, { links: 'follow', include }).next()).value.visited;
  t.equal(await visitsOf(['**/*.{jpg,png}']), 1);
  t.ok((await visitsOf(STARRY)) > 18);
});
