// Archives of files on disk.
import type { PeerName } from '../peers/peers.js';
import { race } from '../rig/race.js';
import type { Case } from '../rig/report.js';
import type { Workloads } from '../rig/workloads.js';
import { type Contest, closeTo, contest } from './contest.js';

const DEFLATERS: PeerName[] = ['archiver', 'yazl', 'zip.js'];
export const STORERS: PeerName[] = [...DEFLATERS, 'client-zip'];
const TARS: PeerName[] = ['tar', 'tar-stream'];

function against(rules: (workloads: Workloads) => Contest): Case {
  return (stage) => contest(stage, rules(stage.workloads));
}

export const LOCAL_CASES: Record<string, Case> = {
  media: against((workloads) => ({
    title: 'media, stored',
    job: { entries: workloads.media(), compression: 'store' },
    rivals: STORERS,
    target: 3,
  })),
  'small-stored': against((workloads) => ({
    title: 'small, stored',
    job: { entries: workloads.small(), compression: 'store' },
    rivals: STORERS,
    target: 8,
  })),
  'small-deflated': against((workloads) => ({
    title: 'small, deflated',
    job: { entries: workloads.small(), compression: 'deflate' },
    rivals: DEFLATERS,
    target: 5,
  })),
  text: against((workloads) => ({
    title: 'text, deflated',
    job: { entries: workloads.text(), compression: 'deflate' },
    rivals: DEFLATERS,
    asides: ['zip.js, all entries at once'],
    target: 1.8,
  })),
  mixed: against((workloads) => ({
    title: 'mixed, default settings',
    job: { entries: workloads.mixed() },
    rivals: DEFLATERS,
    asides: ['zip.js, all entries at once'],
    target: 7,
  })),
  clients: against((workloads) => ({
    title: '50 clients at once',
    job: { entries: workloads.order() },
    clients: 50,
    rivals: DEFLATERS,
    target: 3,
  })),
  aes: against((workloads) => ({
    title: 'AES-256, stored',
    job: { entries: workloads.media().slice(0, 16), compression: 'store', password: 'benchmark' },
    rivals: ['zip.js'],
    target: 3,
  })),
  'tar-media': against((workloads) => ({
    title: 'media as tar',
    job: { entries: workloads.media(), format: 'tar' },
    rivals: TARS,
    target: 1.5,
  })),
  'tar-small': against((workloads) => ({
    title: 'small as tar',
    job: { entries: workloads.small(), format: 'tar' },
    rivals: TARS,
    target: 1.5,
  })),
  'tar-gz': against((workloads) => ({
    title: 'text as tar.gz',
    job: { entries: workloads.text(), format: 'tar.gz' },
    rivals: TARS,
    target: 1.5,
  })),

  async merge(stage) {
    const { zip, files } = stage.workloads.kit();
    const added = stage.workloads.tiny().slice(0, 1);
    const merged = (await stage.service()).post(
      { entries: [{ path: zip, merge: true }, ...added] },
      stage.contentsOf({ entries: [...files, ...added] }),
    );
    const whole = (await stage.service()).post(
      { entries: [zip], compression: 'store' },
      stage.contentsOf({ entries: [zip] }),
      'zipspout storing that zip as one file',
    );
    return closeTo('a zip merged with one new file', await race([merged, whole]), 1.5);
  },
};
