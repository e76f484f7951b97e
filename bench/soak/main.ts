// npm run soak: see README.md in this folder.
import { setTimeout as sleep } from 'node:timers/promises';
import { Option, program } from 'commander';
import { positive, requirePrograms } from '../rig/command.js';
import { count, markdownTable } from '../rig/figures.js';
import { describeMachine } from '../rig/report.js';
import { closeScopesAtExit, type Scope, withScope } from '../rig/scope.js';
import { runCrowd } from './crowd.js';
import { startJudge } from './judge.js';
import { excesses, type Levels, readLevels, settledLevels } from './levels.js';
import { Visitors } from './visitors.js';
import { type Server, startWorld } from './world.js';

interface Options {
  downloads: number;
  minutes: number;
  seed: string;
  crowd: number;
  only?: 'downloads' | 'crowd';
}

/** The first part of the run starts workers, loads the AWS SDK and fills the pools. */
const WARM_UP = 0.25;
/** Long enough for a server to drop its idle buffers, which would otherwise hide a leak. */
const REST_MS = 22_000;

/** Gives the faults. */
async function soak(scope: Scope, { downloads, minutes, seed }: Options): Promise<string[]> {
  const deadline = Date.now() + minutes * 60_000;
  const world = await startWorld(scope);
  const { servers } = world;
  const visitors = new Visitors(world, startJudge(scope), seed);
  const faults = visitors.faults;
  const greetings = servers.map((server) => server.stderr());
  scope.teardown(() => {
    faults.push(...servers.flatMap((server, index) => complaintsOf(server, greetings[index])));
  });

  const cold = await Promise.all(servers.map(readLevels));
  await visitors.run(downloads * WARM_UP, deadline);
  await sleep(REST_MS);
  const warm = await Promise.all(servers.map(readLevels));
  const starts = cold.map((levels, index) => startingLevels(levels, warm[index] as Levels));
  console.error(`Warmed up after ${Math.round(process.uptime())} s.`);
  await visitors.run(downloads, deadline);
  const { tally } = visitors;
  if (tally.downloads < downloads) faults.push(`only ${tally.downloads} downloads were made`);

  console.log(`${describeMachine()}, seed ${seed}, ${Math.round(process.uptime())} s\n`);
  const counts = Object.entries({ ...tally, 'Redis restarts': visitors.redisRestarts });
  console.log(
    markdownTable(
      counts.map(([name]) => name),
      [counts.map(([, n]) => count(n))],
    ),
  );
  await sleep(REST_MS);
  faults.push(...(await compareLevels(servers, starts)));
  return faults;
}

/** What a server needs in order to work is taken when it is warm, and the rest before any work. */
function startingLevels(cold: Levels, warm: Levels): Levels {
  return {
    ...cold,
    'other descriptors': warm['other descriptors'],
    'live memory, MiB': warm['live memory, MiB'],
    'resident memory, MiB': warm['resident memory, MiB'],
  };
}

async function compareLevels(servers: Server[], starts: Levels[]): Promise<string[]> {
  const results = await Promise.all(
    servers.map(async (server, index) => {
      const start = starts[index] as Levels;
      return { name: server.name, start, end: await settledLevels(server, start) };
    }),
  );
  const rows = (Object.keys(starts[0] as Levels) as (keyof Levels)[]).map((level) => [
    level,
    ...results.map(({ start, end }) => `${start[level]} → ${end[level]}`),
  ]);
  console.log(`\n${markdownTable(['Start → end', ...results.map(({ name }) => name)], rows)}`);
  return results.flatMap(({ name, start, end }) =>
    excesses(start, end).map((level) => `${name} did not return to its level of ${level}`),
  );
}

/** A crash, or a warning from Node such as that of a file left open. */
function complaintsOf(server: Server, greeting: string = ''): string[] {
  const said = server.stderr().slice(greeting.length).trim();
  return said === '' ? [] : [`${server.name} printed: ${said}`];
}

async function main(options: Options): Promise<void> {
  requirePrograms('bsdtar', 'curl', 'minio', 'python3', 'redis-server');
  closeScopesAtExit();
  const { only, seed, crowd } = options;
  const faults: string[] = [];
  if (only !== 'crowd') faults.push(...(await withScope((scope) => soak(scope, options))));
  if (only !== 'downloads')
    faults.push(...(await withScope((scope) => runCrowd(scope, seed, crowd))));
  console.log(`\n${faults.length === 0 ? 'No faults.' : faults.join('\n')}`);
  if (faults.length > 0) process.exitCode = 1;
}

await program
  .name('npm run soak --')
  .description('Downloads from real servers amid failures, and checks every archive.')
  .option('--downloads <count>', 'how many to make', positive, 5000)
  .option('--minutes <count>', 'fail if they take longer', positive, 6)
  .option('--crowd <seconds>', 'how long the crowd of large requests keeps coming', positive, 30)
  .addOption(new Option('--only <part>', 'run one part').choices(['downloads', 'crowd']))
  .option('--seed <text>', 'decides the manifests', '1')
  .action(main)
  .parseAsync();
