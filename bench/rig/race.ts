import { join } from 'node:path';
import { tempFolder } from '#support/folders.js';
import { type Contents, checkArchive } from './check.js';
import { curl, type Download, type Transfer } from './curl.js';
import { median } from './figures.js';
import { peakBytes } from './proc.js';
import { withScope } from './scope.js';

const RUNS = 5;

export interface Contestant {
  name: string;
  download: Download;
  contents: Contents;
  /** The process whose memory counts. */
  pid?: number;
  /** A rival sets the pace. An aside is only shown. */
  role: 'ours' | 'rival' | 'aside';
}

export interface Timing extends Pick<Contestant, 'name' | 'role'> {
  seconds: number;
  /** Timed runs. With none, `seconds` is the time of the checked download. */
  runs: number;
  size: number;
  peak: number | undefined;
}

/** Downloads to a file, and has that checked. It is also the warm-up. */
export function checkedDownload({ name, download, contents }: Contestant): Promise<Transfer> {
  return withScope(async (scope) => {
    const file = join(tempFolder(scope), 'archive');
    try {
      const transfer = await curl(download, file);
      await checkArchive(file, contents);
      return transfer;
    } catch (cause) {
      throw new Error(`${name} gave no good archive`, { cause });
    }
  });
}

/** Times all in turns, so that a slow spell of the machine falls on all alike. */
export async function race(contestants: Contestant[], maxRuns: number = RUNS): Promise<Timing[]> {
  const lanes: { contestant: Contestant; warmUp: Transfer; times: number[] }[] = [];
  for (const contestant of contestants) {
    lanes.push({ contestant, warmUp: await checkedDownload(contestant), times: [] });
  }
  const rivals = lanes.filter(({ contestant }) => contestant.role === 'rival');
  const pace = Math.min(...rivals.map(({ warmUp }) => warmUp.seconds));

  for (let round = 0; round < maxRuns; round++) {
    for (const { contestant, warmUp, times } of lanes) {
      if (round >= runsFor(contestant, warmUp.seconds, pace)) continue;
      const { seconds, sizes } = await curl(contestant.download);
      // Access times in a tar.gz can move its size by a few bytes.
      if (sizes.some((size) => Math.abs(size / (warmUp.sizes[0] ?? 0) - 1) > 0.001)) {
        throw new Error(`${contestant.name} sent another size than that of its checked archive`);
      }
      times.push(seconds);
    }
  }
  return lanes.map(({ contestant: { name, role, pid }, warmUp, times }) => ({
    name,
    role,
    seconds: times.length > 0 ? median(times) : warmUp.seconds,
    runs: times.length,
    size: warmUp.sizes[0] ?? 0,
    peak: pid === undefined ? undefined : peakBytes(pid),
  }));
}

/** Little time goes to a run that is long enough to be steady, or too slow to be the fastest. */
function runsFor({ role }: Contestant, warmUp: number, pace: number): number {
  if (role === 'ours' || warmUp < 1) return RUNS;
  if (warmUp > 15 || warmUp > pace * 1.5) return 0;
  return warmUp > 5 ? 1 : RUNS;
}
