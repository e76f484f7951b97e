// Archives of files on disk.
import { writeFileSync } from 'node:fs';
import { runOk } from '#support/programs.js';
import type { PeerName } from '../peers/peers.js';
import { asPeer, race } from '../rig/race.js';
import type { Case } from '../rig/reading.js';
import type { Workloads } from '../rig/workloads.js';
import { type Contest, contest } from './contest.js';

const DEFLATERS: PeerName[] = ['archiver', 'yazl', 'zip.js'];
export const STORERS: PeerName[] = [...DEFLATERS, 'client-zip'];
const TARS: PeerName[] = ['tar', 'tar-stream'];

function against(rules: (workloads: Workloads) => Contest): Case {
  return (stage) => contest(stage, rules(stage.workloads));
}

export const LOCAL_CASES: Record<string, Case> = {
  media: against((workloads) => ({
    title: 'Media, stored',
    job: { entries: workloads.media(), compression: 'store' },
    rivals: STORERS,
  })),
  'small-stored': against((workloads) => ({
    title: 'Small files, stored',
    job: { entries: workloads.small(), compression: 'store' },
    rivals: STORERS,
  })),
  'small-deflated': against((workloads) => ({
    title: 'Small files, deflated',
    job: { entries: workloads.small(), compression: 'deflate' },
    rivals: DEFLATERS,
  })),
  text: against((workloads) => ({
    title: 'Text, deflated',
    job: { entries: workloads.text(), compression: 'deflate' },
    rivals: [...DEFLATERS, 'zip.js, all entries at once'],
  })),
  mixed: against((workloads) => ({
    title: 'Media and text, default settings',
    job: { entries: workloads.mixed() },
    rivals: [...DEFLATERS, 'zip.js, all entries at once'],
  })),
  clients: against((workloads) => ({
    title: '50 clients at once',
    job: { entries: workloads.order() },
    clients: 50,
    rivals: DEFLATERS,
  })),
  aes: against((workloads) => ({
    title: 'AES-256, stored',
    job: { entries: workloads.media().slice(0, 16), compression: 'store', password: 'benchmark' },
    rivals: ['zip.js'],
  })),
  'tar-media': against((workloads) => ({
    title: 'Media as tar',
    job: { entries: workloads.media(), format: 'tar' },
    rivals: TARS,
  })),
  'tar-small': against((workloads) => ({
    title: 'Small files as tar',
    job: { entries: workloads.small(), format: 'tar' },
    rivals: TARS,
  })),
  'tar-gz': against((workloads) => ({
    title: 'Text as tar.gz',
    job: { entries: workloads.text(), format: 'tar.gz' },
    rivals: TARS,
  })),

  async *checksums(stage) {
    const measure = 'Media, stored, with SHA256SUMS';
    const entries = stage.workloads.media();
    const sum = async (): Promise<Buffer> =>
      (await runOk('sha256sum', entries, { cwd: stage.workloads.root })).bytes;
    // The archive's list must be the very text that the peer prints.
    const list = stage.tempFile();
    writeFileSync(list, await sum());
    const contents = stage.contentsOf({ entries });
    contents.files.set('SHA256SUMS', list);
    const manifest = { entries, compression: 'store', checksums: 'sha256' } as const;
    for await (const ours of race(measure, [(await stage.service()).post(manifest, contents)])) {
      if (ours.length === 0) continue;
      const start = performance.now();
      await sum();
      const value = (performance.now() - start) / 1000;
      yield [...ours, { measure, unit: 'seconds', value, peer: 'sha256sum alone' }];
    }
  },

  async *merge(stage) {
    const { zip, files } = stage.workloads.kit();
    const added = stage.workloads.tiny().slice(0, 1);
    const merged = (await stage.service()).post(
      { entries: [{ path: zip, merge: true }, ...added] },
      stage.contentsOf({ entries: [...files, ...added] }),
    );
    const whole = (await stage.service()).post(
      { entries: [zip], compression: 'store' },
      stage.contentsOf({ entries: [zip] }),
    );
    yield* race('A zip merged with one new file', [
      merged,
      asPeer(whole, 'storing that zip as one file'),
    ]);
  },
};
