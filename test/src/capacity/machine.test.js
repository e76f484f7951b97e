import t from 'tap';
import { runOk } from '#support/programs.js';

const MIB = 1024 * 1024;
const PROGRAM = `
  import { measureMachine } from '${import.meta.resolve('#src/capacity/machine.js')}';
  console.log(measureMachine().oldSpace);`;

async function oldSpace(flags, env) {
  const args = [...flags, '--input-type=module', '--eval', PROGRAM];
  return Number((await runOk(process.execPath, args, { env })).stdout);
}

t.test('a large young generation is not taken for old space', async (t) => {
  const usual = await oldSpace([]);
  // Without flags, it is a cautious four fifths of the heap.
  const isNearUsual = (size) => size >= usual * 0.9 && size <= usual / 0.8;
  t.ok(isNearUsual(await oldSpace(['--max-semi-space-size=4096'])));
  t.ok(isNearUsual(await oldSpace([], { NODE_OPTIONS: '--max_semi_space_size=3000' })));
  t.equal(await oldSpace(['--max-semi-space-size=4096', '--max-old-space-size=200']), 200 * MIB);
});
