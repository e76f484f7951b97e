import t from 'tap';
import { PORTABLE } from '#lib/names/portable.js';
import { Renamer } from '#lib/names/renamer.js';
import { numbered } from '#lib/names/spelling.js';
import { seeded } from '#support/random.js';

function renameAll(names, spelling = PORTABLE) {
  const renamer = new Renamer(spelling);
  for (const name of names) renamer.add(name);
  return names.map((name) => renamer.rename(name));
}

/** The rule at its plainest: sound names first, and then each number in turn. */
function renameSlowly(names) {
  const repair = (name, count) => PORTABLE.repair(name, { isTop: true, count });
  const taken = new Set();
  const take = (name) => !taken.has(PORTABLE.keyOf(name)) && taken.add(PORTABLE.keyOf(name));
  const kept = names.map((name) => repair(name) === name && take(name));
  const counts = new Map();
  return names.map((name, index) => {
    let result = repair(name);
    const key = PORTABLE.keyOf(result);
    for (let count = counts.get(key) ?? 2; !kept[index] && !take(result); count++) {
      result = repair(name, count);
      counts.set(key, count + 1);
    }
    return result;
  });
}

/** Names of 255 bytes that differ near the end, and the names that their duplicates get. */
function longNamesTwice(count) {
  const stem = (index) => index.toString(36).padStart(3, '0').padStart(251, 'a');
  const names = Array.from({ length: count }, (_, index) => `${stem(index)}.txt`);
  return [...names, ...names.map((name) => numbered(name, 2))];
}

t.test('long names that are cut to the same stem take a few steps each', async (t) => {
  const names = longNamesTwice(2000);
  let steps = 0;
  const repair = (...args) => {
    if (++steps > 10 * names.length) throw new Error('it takes too many steps');
    return PORTABLE.repair(...args);
  };
  const renamed = renameAll(names, { ...PORTABLE, repair });
  t.equal(new Set(renamed).size, names.length);
  t.equal(renamed.at(-1), `${'a'.repeat(244)} (2001).txt`);
});

t.test('every name gets the number that counting up would give it', async (t) => {
  t.strictSame(renameAll(longNamesTwice(120)), renameSlowly(longNamesTwice(120)));
  const random = seeded('renamer');
  const pick = (...choices) => choices[random.bytes(1)[0] % choices.length];
  for (let round = 0; round < 4; round++) {
    const name = () =>
      pick('a', 'A', 'é', 'e\u0301') +
      'a'.repeat(pick(0, 243, 244, 245, 246, 250)) +
      pick('', 'b', 'B', '?', '*', ' ', 'é', 'e\u0301') +
      pick('', '', 'c', 'C', ' (2)', ' (9)', ' (11)') +
      pick('.txt', '.TXT');
    const names = [...new Set(Array.from({ length: 300 }, name))];
    t.strictSame(renameAll(names), renameSlowly(names));
  }
});
