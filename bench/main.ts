// npm run bench: see docs/benchmark.md.
import { InvalidArgumentError, program } from 'commander';
import { BUNDLE_CASES } from './cases/bundles.js';
import { GROWTH_CASES } from './cases/growth.js';
import { LOAD_CASES } from './cases/load.js';
import { LOCAL_CASES } from './cases/local.js';
import { REMOTE_CASES } from './cases/remote.js';
import { positive, requirePrograms } from './rig/command.js';
import { describeMachine, findingCells, type Outcome, renderReport } from './rig/report.js';
import { closeScopesAtExit, withScope } from './rig/scope.js';
import { Stage } from './rig/stage.js';
import { Workloads } from './rig/workloads.js';

const CASES = { ...LOCAL_CASES, ...REMOTE_CASES, ...BUNDLE_CASES, ...LOAD_CASES, ...GROWTH_CASES };
const NAMES = Object.keys(CASES);

function addCases(word: string, chosen: string[] = []): string[] {
  const named = NAMES.filter((name) => name === word || name.startsWith(`${word}-`));
  if (named.length === 0) throw new InvalidArgumentError(`The cases are ${NAMES.join(', ')}.`);
  return [...chosen, ...named];
}

async function bench(chosen: string[], options: { peers: boolean; scale: number }): Promise<void> {
  requirePrograms('curl', 'bsdtar', 'nginx');
  closeScopesAtExit();
  const workloads = new Workloads(options.scale);
  const outcomes = new Map<string, Outcome>();
  for (const [name, run] of Object.entries(CASES)) {
    if (chosen.length > 0 && !chosen.includes(name)) continue;
    console.error(`[${Math.round(process.uptime())} s] ${name}`);
    try {
      const outcome = await withScope((scope) => run(new Stage(scope, workloads, options.peers)));
      for (const finding of outcome.findings)
        console.error('   ', findingCells(finding).join('  '));
      outcomes.set(name, outcome);
    } catch (error) {
      console.error(error);
      outcomes.set(name, { findings: [{ measure: name, result: '**failed**' }], timings: [] });
      process.exitCode = 1;
    }
  }
  const scale = options.scale === 1 ? '' : `, at scale ${options.scale} (the targets are for 1)`;
  console.log(`\n${describeMachine()}${scale}\n\n${renderReport(outcomes)}`);
}

await program
  .name('npm run bench --')
  .description('Times zipspout beside its peers, and prints the results as Markdown.')
  .argument('[cases...]', `${NAMES.join(', ')}; "tar" is all tar-*`, addCases)
  .option('--no-peers', 'leave out the npm libraries')
  .option('--scale <share>', 'shrink the workloads, as with 0.1', positive, 1)
  .action(bench)
  .parseAsync();
