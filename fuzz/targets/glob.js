// An input is a glob, a line break and a name. Any glob compiles and ends in good time, and one of
// only `*`, `?` and letters agrees with a regular expression.
import assert from 'node:assert/strict';
import { createFilter } from '#lib/files/walk/filter.js';
import { matchesGlob } from '#lib/files/walk/glob.js';

/** The longest that a manifest may state, and the longest path on Linux. */
const MAX_GLOB_LENGTH = 1024;
const MAX_NAME_LENGTH = 4096;

export const TOKENS = [
  ...'*?[]{},!^-\\/.a\n',
  '**',
  '**/',
  '/**',
  '{a,',
  '{,}',
  '[a-z]',
  '*a',
  '\xf0\x9f\x98\x80',
];

export const seeds = () => [
  '**/*.{csv,txt}\nreports/2026/q1.csv',
  'a*b?c/*\naxxbyc/d',
  '[!a-c][x]\\*/**\ndx*/e/f',
  '!./{a,{b,c/**}}/\nc/d/',
];

export function check(input) {
  const [first, second = ''] = input.toString().split('\n');
  const glob = first.slice(0, MAX_GLOB_LENGTH).toWellFormed();
  const name = second.slice(0, MAX_NAME_LENGTH).toWellFormed();
  createFilter({ include: [glob] })(name);

  const escaped = glob.replace(/[^\w/]/gu, '\\$&');
  assert.ok(matchesGlob(escaped, glob), 'an escaped name matches itself');
  if (/^[\w/?*]{0,12}$/.test(glob) && !glob.includes('**') && name.length < 40) {
    const pattern = new RegExp(`^${glob.replaceAll('?', '[^/]').replaceAll('*', '[^/]*')}$`, 'u');
    assert.equal(matchesGlob(glob, name), pattern.test(name));
  }
}
