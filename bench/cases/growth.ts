// How time and memory grow with the size of an archive. Each size gets a fresh process.
import type { Contents } from '../rig/check.js';
import { count, KiB, MiB, mebibytes, percent, times } from '../rig/figures.js';
import { peakBytes } from '../rig/proc.js';
import { checkedDownload, race, type Timing } from '../rig/race.js';
import type { Case, Outcome } from '../rig/report.js';
import type { Manifest, Service, Stage } from '../rig/stage.js';

interface Listing {
  manifest: Manifest;
  contents: Contents;
}

/** Times one archive on a service that is already warm. */
type Timer = (service: Service, listing: Listing) => Promise<Timing>;

function flatMemory(compression: 'store' | 'deflate'): Case {
  return async (stage) => {
    const timings: Timing[] = [];
    for (const size of [500 * MiB, 5120 * MiB]) {
      const job = { entries: stage.workloads.sparse(size), compression };
      const name = `zipspout, ${mebibytes(stage.workloads.scaled(size))}`;
      const service = await stage.service();
      timings.push(...(await race([service.post(job, stage.contentsOf(job), name)], 0)));
    }
    const [small, large] = timings.map(({ peak }) => peak) as [number, number];
    const spread = Math.max(small, large) / Math.min(small, large) - 1;
    const finding = {
      measure: `one file of 500 MiB or 5 GiB, \`${compression}\``,
      result: `${mebibytes(small)} and ${mebibytes(large)} resident, ${percent(spread)} apart`,
      target: {
        text: 'under 200 MiB, within 15%',
        isMet: Math.max(small, large) < 200 * MiB && spread <= 0.15,
      },
    };
    return { timings, findings: [finding] };
  };
}

/** Every entry is named in the manifest, which costs more than a folder that is walked. */
function listing(stage: Stage, length: number): Listing {
  const paths = stage.workloads.tiny();
  const entries = Array.from({ length }, (_, index) => ({
    name: `${Math.floor(index / paths.length)}/${index}.txt`,
    path: paths[index % paths.length] as string,
  }));
  const files = new Map(entries.map(({ name, path }) => [name, stage.path(path)]));
  return { manifest: { entries }, contents: { files } };
}

async function growth(stage: Stage, what: string, sizes: number[], time: Timer): Promise<Outcome> {
  const steps: { entries: number; timing: Timing }[] = [];
  for (const entries of sizes.map((size) => stage.workloads.scaled(size))) {
    const service = await stage.service();
    await time(service, listing(stage, stage.workloads.scaled(10_000)));
    const timing = await time(service, listing(stage, entries));
    steps.push({ entries, timing: { ...timing, name: `zipspout, ${count(entries)} entries` } });
  }
  const measure = `${what} of ${steps.map(({ entries }) => count(entries)).join(' → ')} entries`;
  const micros = steps.map(({ entries, timing }) => (timing.seconds * 1e6) / entries);
  // An entry that gets cheaper as the fixed costs are spread is no miss.
  const slowdown = Math.max(
    ...micros.slice(1).map((each, index) => each / Math.min(...micros.slice(0, index + 1))),
  );
  const [first, last] = [steps[0], steps.at(-1)] as [(typeof steps)[0], (typeof steps)[0]];
  const grown = (last.timing.peak ?? 0) - (first.timing.peak ?? 0);
  const bytes = Math.round(grown / (last.entries - first.entries));
  const findings = [
    {
      measure,
      result: `${micros.map((each) => each.toFixed(1)).join(' → ')} µs each, ${times(slowdown)}`,
      target: { text: 'within 1.5×', isMet: slowdown <= 1.5 },
    },
    {
      measure,
      result: `${count(bytes)} bytes of memory for each further entry`,
      target: { text: 'under 1 KiB', isMet: bytes < KiB },
    },
  ];
  return { findings, timings: steps.map(({ timing }) => timing) };
}

const timeArchive: Timer = async (service, { manifest, contents }) => {
  const runs = contents.files.size > 10_000 ? 0 : undefined;
  const [timing] = await race([service.post(manifest, contents)], runs);
  return timing as Timing;
};

/** From posting the manifest to the end of the first download. */
const timeBundle: Timer = async (service, { manifest, contents }) => {
  const start = performance.now();
  const { url } = await service.bundle(manifest);
  const creation = (performance.now() - start) / 1000;
  const who = { name: 'zipspout', role: 'ours' } as const;
  const { seconds, sizes } = await checkedDownload({ ...who, download: { url }, contents });
  const peak = peakBytes(service.pid);
  return { ...who, seconds: creation + seconds, runs: 0, size: sizes[0] ?? 0, peak };
};

export const GROWTH_CASES: Record<string, Case> = {
  'memory-stored': flatMemory('store'),
  'memory-deflated': flatMemory('deflate'),
  'entries-archive': (stage) => growth(stage, 'archives', [1e4, 1e5, 1e6], timeArchive),
  'entries-bundle': (stage) => growth(stage, 'bundles', [1e4, 1e5], timeBundle),
};
