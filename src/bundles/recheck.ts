import { quote } from '../../lib/errors.js';
import type { Plan } from '../plan/plan.js';
import { Problem } from '../problem.js';
import type { Scope } from '../scope.js';
import { fileProblem } from '../sources/local/local-files.js';
import type { Pin } from '../sources/source.js';

/** Local files are cheap to look at, so a change in one is a reply and not a broken download. */
export async function recheckLocalFiles(plan: Plan, { sources, signal }: Scope): Promise<void> {
  const paths: string[] = [];
  const pins: Pin[] = [];
  for (const list of [plan.entries, plan.archives]) {
    for (const pinned of list) {
      if (pinned.location?.kind !== 'file') continue;
      paths.push(pinned.location.path);
      pins.push(pinned);
    }
  }
  if (paths.length === 0) return;

  let index = 0;
  for await (const slice of sources.local.find(paths, signal)) {
    for (const found of slice) {
      const { size, version } = pins[index] ?? {};
      const path = paths[index++] ?? '';
      if (found === 'missing') {
        throw new Problem('source_changed', `${quote(path)} has gone since the link was made`);
      }
      if (typeof found === 'string') throw fileProblem(path, found);
      if (found.size !== size || found.version !== version) throw fileProblem(path, 'changed');
    }
  }
}
