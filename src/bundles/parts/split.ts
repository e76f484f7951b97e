import type { PartNumber } from '../../archive/archive.js';
import type { Archiver } from '../../archiver.js';
import { Problem } from '../../base/problem.js';
import type { Caller } from '../../capacity/admission.js';
import type { Plan } from '../../plan/plan.js';
import { cutPlan, withLabel } from './cut-plan.js';
import { divide, type Share } from './divide.js';

interface Workplace {
  archiver: Archiver;
  caller: Caller;
}

/** The entries of each part. An archive that fits into `partSize` is its own only part. */
export async function sharesOf(plan: Plan, partSize: number, at: Workplace): Promise<Share[]> {
  const size = await sizeAsOne(plan, at);
  return size !== undefined && size <= partSize
    ? [{ first: 0, end: plan.entries.length, bound: size }]
    : divide(plan, partSize, at.caller.signal);
}

/** Also holds the whole to the server's limit on an archive's size. */
async function sizeAsOne(plan: Plan, { archiver, caller }: Workplace): Promise<number | undefined> {
  try {
    return (await archiver.layOut(plan, caller)).size;
  } catch (error) {
    if (error instanceof Problem && error.code === 'zip64_required') return undefined;
    throw error;
  }
}

/** The plan of one part among several. It is measured if the whole was. */
export async function planOfPart(
  plan: Plan,
  { first, end }: Share,
  part: PartNumber,
  { archiver, caller }: Workplace,
): Promise<Plan> {
  const indexes = Array.from({ length: end - first }, (_, step) => first + step);
  const options = withLabel(plan.options, `${part.number} of ${part.of}`);
  const cut = await cutPlan([{ plan, indexes }], options, caller.signal);
  return plan.gzip ? archiver.measureWhole(cut, caller) : cut;
}
