import { UPLOAD } from '../../lib/memory/policy.js';
import { Spool } from '../../lib/memory/spool.js';
import type { PlannedArchive } from '../archive/planned-archive.js';
import type { Caller } from '../capacity/admission.js';
import { inScope, type Resources } from '../plan/scope.js';
import type { PartBody, S3Target, StoredPart } from '../sources/s3/multipart.js';
import { type Cuts, rangeOfPart } from './cuts.js';
import { Lanes } from './lanes.js';
import { PartSink } from './part-sink.js';

export interface PartsJob {
  archive: PlannedArchive;
  resources: Resources;
  target: S3Target;
  id: string;
  cuts: Cuts;
  /** What the store has of this upload already, by part number. */
  found: ReadonlyMap<number, StoredPart>;
  onProgress?: ((bytes: number) => void) | undefined;
}

export interface SentParts {
  etags: string[];
  size: number;
  skipped: number;
}

/** Gives the store every part that it lacks. Each run of uploaded parts is one range of the archive. */
export async function sendParts(job: PartsJob, caller: Caller): Promise<SentParts> {
  const { archive, resources, target, id, cuts, found, onProgress } = job;
  const sent: SentParts = { etags: [], size: 0, skipped: archive.insides.plan.missing.length };
  const note = (index: number, etag: string, size: number): void => {
    sent.etags[index] = etag;
    sent.size += size;
    onProgress?.(sent.size);
  };
  for (const index of cuts.ends.keys()) {
    const { start, end } = rangeOfPart(cuts, index);
    const part = found.get(index + 1);
    if (part?.size === end - start) note(index, part.etag, part.size);
  }
  const isLacking = (index: number): boolean => sent.etags[index] === undefined;
  const copies = [...cuts.copies].filter(([index]) => isLacking(index));
  const runs = runsOf(cuts, (index) => isLacking(index) && !cuts.copies.has(index));

  const copyAll = (signal: AbortSignal): Promise<void> =>
    Lanes.each(copies, UPLOAD.maxParts, signal, async ([index, copy], signal) => {
      const etag = await target.copyPart(id, index + 1, copy, signal);
      note(index, etag, copy.range.end - copy.range.start);
    });

  const uploadAll = (signal: AbortSignal): Promise<void> =>
    inScope(resources, { signal }, ({ scratch }) => {
      const spool = new Spool(resources.spool);
      scratch.widen();
      return Lanes.run(signal, async (lanes) => {
        const send = async (index: number, body: PartBody): Promise<void> =>
          note(index, await target.putPart(id, index + 1, body, lanes.signal), body.length);
        for (const { first, start, end } of runs) {
          const sink = new PartSink(cuts, first, { scratch, spool, lanes }, send);
          const isWhole = start === 0 && end === cuts.ends.at(-1);
          const range = isWhole ? undefined : { start, end };
          const written = await archive.write(sink, { ...caller, signal: lanes.signal, range });
          sent.skipped = written.skipped;
          await sink.end();
        }
      }).finally(() => spool.clear());
    });

  await Lanes.each([copyAll, uploadAll], 2, caller.signal, (work, signal) => work(signal));
  return sent;
}

/** The stretches of parts that pass the test, each with the index of its first. */
function runsOf(
  cuts: Cuts,
  passes: (index: number) => boolean,
): { first: number; start: number; end: number }[] {
  const runs: ReturnType<typeof runsOf> = [];
  for (const index of cuts.ends.keys()) {
    if (!passes(index)) continue;
    const range = rangeOfPart(cuts, index);
    const last = runs.at(-1);
    if (last?.end === range.start) last.end = range.end;
    else runs.push({ first: index, ...range });
  }
  return runs;
}
