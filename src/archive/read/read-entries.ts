import { Pace } from '../../base/pace.js';
import { asProblem, blame } from '../../base/source-faults.js';
import type { PlanEntry } from '../../plan/plan.js';
import type { ReadEntry, Reading } from './reading.js';
import { readAhead } from './scheduler.js';
import { type Selection, tasksOf } from './tasks.js';

export interface EntryConsumer {
  /** Must use up the body. */
  take(entry: PlanEntry, read: ReadEntry): Promise<unknown>;
  /** Whether to go on without an entry whose source failed before any of it was taken. */
  skips?(entry: PlanEntry, fault: unknown): boolean;
  /** Hears of the fault that ends the reading, and returns the one to be thrown. */
  onFault?(index: number, fault: unknown): unknown;
}

/** Hands each of the selected entries to `consumer`, in order, while later ones are being read. */
export async function readEntries(
  reading: Reading,
  selection: Selection,
  consumer: EntryConsumer,
): Promise<void> {
  const { plan, container, scope } = reading;
  const pace = new Pace(scope.signal);
  let next = selection.first;

  /** Folders, and entries whose data lies outside the range. */
  const takeUnread = async (end: number): Promise<void> => {
    for (; next < end; next++) {
      const index = next;
      const entry = reading.entryAt(index);
      const form = container.formOf(entry, plan.options);
      if (!form) throw new TypeError(`entry ${index} was not read, and its form is not known`);
      const data = container.dataOf(entry, form, form.length, () => reading.knownCrc(index));
      await consumer.take(entry, { index, data });
      if (pace.isDue) await pace.pause();
    }
  };

  try {
    // Unread entries wait for the one after them, so that a first source that fails gets a reply.
    for await (const results of readAhead(tasksOf(reading, selection), scope)) {
      for await (const result of results) {
        const entry = reading.entryAt(result.index);
        if ('fault' in result && !consumer.skips?.(entry, asProblem(result.fault))) {
          next = result.index;
          throw result.fault;
        }
        if (next < result.index) await takeUnread(result.index);
        if ('data' in result) await consumer.take(entry, result);
        reading.answers.delete(next++);
        if (pace.isDue) await pace.pause();
      }
    }
  } catch (error) {
    while (next < selection.end && !reading.entryAt(next).location) next++;
    if (next === selection.end) throw error;
    const fault = blame(reading.entryAt(next).name, error);
    throw consumer.onFault?.(next, fault) ?? fault;
  }
  await takeUnread(selection.end);
}
