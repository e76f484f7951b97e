import type { Job } from '../peers/job.js';
import type { PeerName } from '../peers/peers.js';
import { percent, seconds, times } from '../rig/figures.js';
import { race, type Timing } from '../rig/race.js';
import type { Finding, Outcome } from '../rig/report.js';
import type { Stage } from '../rig/stage.js';

export interface Contest {
  title: string;
  /** Every server gets this same job. */
  job: Job;
  rivals: PeerName[];
  asides?: PeerName[];
  /** How many times as fast as the fastest rival we mean to be. */
  target: number;
  clients?: number;
  origin?: string;
}

/** zipspout against npm libraries, on the same job. */
export async function contest(stage: Stage, rules: Contest): Promise<Outcome> {
  const { title, job, rivals, asides = [], target, clients, origin } = rules;
  const contestants = [(await stage.service(origin)).post(job, stage.contentsOf(job))];
  if (stage.withPeers) {
    for (const name of rivals) contestants.push(await stage.peer(name, job, 'rival'));
    for (const name of asides) contestants.push(await stage.peer(name, job, 'aside'));
  }
  const timings = await race(
    contestants.map((each) => ({ ...each, download: { ...each.download, clients } })),
  );

  const [ours, ...others] = timings as [Timing, ...Timing[]];
  const field = others.filter(({ role }) => role === 'rival');
  const [fastest] = field.toSorted((a, b) => a.seconds - b.seconds);
  if (!fastest) return { timings, findings: [{ measure: title, result: seconds(ours.seconds) }] };

  const findings: Finding[] = [
    {
      measure: title,
      result: speedAgainst(ours, fastest),
      target: { text: `${target}×`, isMet: fastest.seconds / ours.seconds >= target },
    },
    ...others
      .filter(({ role }) => role === 'aside')
      .map((aside) => ({ measure: title, result: speedAgainst(ours, aside) })),
  ];
  if (job.compression !== 'store' && job.format !== 'tar') {
    const share = ours.size / Math.min(...field.map(({ size }) => size));
    findings.push({
      measure: `${title}: size`,
      result: `${percent(share)} of the smallest peer's`,
      target: { text: 'at most 101%', isMet: share <= 1.01 },
    });
  }
  return { timings, findings };
}

function speedAgainst(ours: Timing, peer: Timing): string {
  const ratio = times(peer.seconds / ours.seconds);
  return `${seconds(ours.seconds)}, ${ratio} as fast as ${peer.name} (${seconds(peer.seconds)})`;
}

/** For where the aim is to stay close to something that does less. */
export function closeTo(measure: string, timings: Timing[], limit: number): Outcome {
  const [ours, floor] = timings as [Timing, Timing];
  const ratio = ours.seconds / floor.seconds;
  const result = `${seconds(ours.seconds)}, ${times(ratio)} the time of ${floor.name} (${seconds(floor.seconds)})`;
  const target = { text: `at most ${limit}×`, isMet: ratio <= limit };
  return { timings, findings: [{ measure, result, target }] };
}
