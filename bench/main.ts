// npm run bench: see docs/benchmark.md.

import { existsSync } from 'node:fs';
import { InvalidArgumentError, program } from 'commander';
import { BUNDLE_CASES } from './cases/bundles.js';
import { CROWD_CASES } from './cases/crowd.js';
import { DOOR_CASES } from './cases/doors.js';
import { EXPORT_CASES } from './cases/exports.js';
import { GROWTH_CASES } from './cases/growth.js';
import { INSIDE_CASES } from './cases/inside.js';
import { LOAD_CASES } from './cases/load.js';
import { LOCAL_CASES } from './cases/local.js';
import { REMOTE_CASES } from './cases/remote.js';
import { S3_CASES } from './cases/s3.js';
import { Build } from './rig/build.js';
import { positive, requirePrograms } from './rig/command.js';
import { type Lane, runInTurns } from './rig/lane.js';
import { describeMachine, type Result, renderFigures, renderSideBySide } from './rig/report.js';
import { closeScopesAtExit } from './rig/scope.js';
import { Workloads } from './rig/workloads.js';

const CASES = {
  ...LOCAL_CASES,
  ...REMOTE_CASES,
  ...S3_CASES,
  ...BUNDLE_CASES,
  ...INSIDE_CASES,
  ...EXPORT_CASES,
  ...DOOR_CASES,
  ...CROWD_CASES,
  ...LOAD_CASES,
  ...GROWTH_CASES,
};
const NAMES = Object.keys(CASES);

function addCases(word: string, chosen: string[] = []): string[] {
  const named = NAMES.filter((name) => name === word || name.startsWith(`${word}-`));
  if (named.length === 0) throw new InvalidArgumentError(`The cases are ${NAMES.join(', ')}.`);
  return [...chosen, ...named];
}

interface Options {
  peers: boolean;
  scale: number;
  beside?: Build;
}

function otherBuild(folder: string): Build {
  const build = new Build(folder);
  if (existsSync(build.command)) return build;
  throw new InvalidArgumentError(
    `There is no ${build.command}. Run "npm ci" in that folder first.`,
  );
}

async function bench(chosen: string[], { peers, scale, beside }: Options): Promise<void> {
  requirePrograms('aria2c', 'bsdtar', 'curl', 'minio', 'nginx', 'sha256sum', 'wrk');
  closeScopesAtExit();
  const workloads = new Workloads(scale);
  const setups = [{ build: new Build(), workloads, withPeers: peers }];
  if (beside) setups.push({ build: beside, workloads, withPeers: false });
  const render = (results: Result[]): string =>
    [renderFigures(results), ...(beside ? [renderSideBySide(results)] : [])].join('\n\n');

  const results: Result[] = [];
  for (const [name, benchCase] of Object.entries(CASES)) {
    if (chosen.length > 0 && !chosen.includes(name)) continue;
    console.error(`\n[${Math.round(process.uptime())} s] ${name}`);
    const [ours, other] = (await runInTurns(benchCase, setups)) as [Lane, Lane?];
    if (ours.error) {
      console.error(ours.error);
      process.exitCode = 1;
    }
    if (other?.error) console.error(`The other build failed: ${other.error}`);
    const result: Result = [name, ours, other];
    results.push(result);
    console.error(render([result]).replace(/^\| Measure.*\n.*\n/gm, ''));
  }
  const scaleNote = scale === 1 ? '' : `, at scale ${scale}`;
  console.log(`\n${describeMachine()}${scaleNote}\n\n${render(results)}`);
}

await program
  .name('npm run bench --')
  .description('Times zipspout beside its peers, and prints the results as Markdown.')
  .argument('[cases...]', `${NAMES.join(', ')}; "tar" is all tar-*`, addCases)
  .option('--no-peers', 'leave out the npm libraries')
  .option('--beside <folder>', 'also run each case on the build in this folder', otherBuild)
  .option('--scale <share>', 'shrink the workloads, as with 0.1', positive, 1)
  .action(bench)
  .parseAsync();
