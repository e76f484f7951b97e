import { Spool } from '../../lib/memory/spool.js';
import type { PlannedArchive } from '../archive/planned-archive.js';
import type { Caller } from '../capacity/admission.js';
import { inScope, type Resources } from '../plan/scope.js';
import {
  type PartBody,
  type S3Target,
  type StoredPart,
  unlessRefused,
} from '../sources/s3/multipart.js';
import { type Cuts, rangeOfPart } from './cuts.js';
import { PartSink } from './part-sink.js';
import { TaskGroup } from './task-group.js';

/** A copied part takes no memory here. */
const COPIES_AT_ONCE = 32;

export interface PartsJob {
  archive: PlannedArchive;
  resources: Resources;
  target: S3Target;
  id: string;
  cuts: Cuts;
  /** What the store has of this upload already, by part number. */
  found: ReadonlyMap<number, StoredPart>;
  onProgress?: ((bytes: number) => void) | undefined;
  beforeWrite?: (() => Promise<void> | undefined) | undefined;
}

export interface SentParts {
  etags: string[];
  size: number;
  skipped: number;
}

/** Gives the store every part that it lacks. Each run of uploaded parts is one range of the archive. */
export async function sendParts(job: PartsJob, caller: Caller): Promise<SentParts> {
  const { archive, resources, target, id, cuts, found, onProgress, beforeWrite } = job;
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

  // Stores say in too many ways that they cannot copy. What is left is then uploaded like the rest.
  let canCopy = true;
  await TaskGroup.each(
    cuts.copies,
    COPIES_AT_ONCE,
    caller.signal,
    async ([index, copy], signal) => {
      if (!canCopy || !isLacking(index)) return;
      const etag = await target.copyPart(id, index + 1, copy, signal).catch(unlessRefused);
      if (etag === undefined) canCopy = false;
      else note(index, etag, copy.range.end - copy.range.start);
    },
  );

  await inScope(resources, { signal: caller.signal }, ({ scratch }) => {
    const spool = new Spool(resources.spool);
    scratch.widen();
    return TaskGroup.run(caller.signal, async (tasks) => {
      const send = async (index: number, body: PartBody): Promise<void> =>
        note(index, await target.putPart(id, index + 1, body, tasks.signal), body.length);
      for (const { first, start, end } of runsOf(cuts, isLacking)) {
        const sink = new PartSink(cuts, first, { scratch, spool, tasks, beforeWrite }, send);
        const isWhole = start === 0 && end === cuts.ends.at(-1);
        const range = isWhole ? undefined : { start, end };
        const written = await archive.write(sink, { ...caller, signal: tasks.signal, range });
        sent.skipped = written.skipped;
        await sink.end();
      }
    }).finally(() => spool.clear());
  });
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
