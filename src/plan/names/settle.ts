import { baseOf } from '../../../lib/names/folder-tree.js';
import { PORTABLE } from '../../../lib/names/portable.js';
import { Renamer, type Verdict } from '../../../lib/names/renamer.js';
import { mayNeedRepair, type Spelling, WRITABLE } from '../../../lib/names/spelling.js';
import { dataBytes, PRICE, textBytes } from '../../capacity/prices.js';
import { inBag, payloadFolder } from '../checksums/bag.js';
import { type Draft, TRAIT } from '../draft.js';
import { refuseDuplicate, renameEntry, settleDuplicates } from './duplicates.js';
import { originalBytes } from './unknown-encoding.js';

export function isPortable({ manifest, scope }: Draft): boolean {
  return (manifest.names ?? scope.limits.names) === 'portable';
}

/** Gives every entry its final name, and returns a free one for the list of what is missing. */
export async function settleNames(draft: Draft): Promise<string> {
  let listName = await settleDuplicates(draft);
  draft.meter.giveBack();
  draft.throwIfFaulty();

  if (draft.manifest.bagit) return moveIntoBag(draft, listName);
  if (isPortable(draft)) return respell(draft, PORTABLE, listName);
  const needsRepair = draft.entries.some(
    ({ name }, place) => draft.traitsAt(place) & TRAIT.found && mayNeedRepair(name),
  );
  if (needsRepair) listName = await respell(draft, WRITABLE, listName);
  // A checksum file has to spell each name as it will be extracted, which only UTF-8 makes certain.
  const { format, checksums } = draft.manifest;
  if (draft.archives.length > 0 && format === 'zip' && !checksums)
    await keepUnknownEncodings(draft);
  return listName;
}

async function moveIntoBag(draft: Draft, listName: string): Promise<string> {
  const spelled = await respell(draft, inBag(isPortable(draft) ? PORTABLE : WRITABLE), listName);
  const folder = payloadFolder(draft.manifest.filename);
  for (const entry of draft.entries) {
    if (draft.meter.isDue) await draft.meter.pause();
    renameEntry(draft, entry, folder + entry.name);
  }
  return folder + spelled;
}

/** Tells `onFault` of each name that `spelling` would change. The caller gives back what this borrows. */
export async function judgeNames(
  draft: Draft,
  spelling: Spelling,
  onFault: (place: number, verdict: Verdict) => void,
): Promise<Renamer> {
  const { meter } = draft;
  const renamer = new Renamer(spelling, ({ segment }) =>
    meter.borrowAtOnce(2 * PRICE.folder + 4 * textBytes(segment)),
  );
  for (const [place, { name }] of draft.entries.entries()) {
    if (meter.isDue) await meter.pause();
    const verdict = renamer.add(name);
    const bytes = PRICE.name + dataBytes(baseOf(name));
    meter.borrow(verdict === 'kept' ? bytes : 3 * bytes);
    if (verdict !== 'kept') onFault(place, verdict);
  }
  return renamer;
}

async function respell(draft: Draft, spelling: Spelling, listName: string): Promise<string> {
  const { meter } = draft;
  const renamer = await judgeNames(draft, spelling, (place, verdict) => {
    if (verdict !== 'duplicate' || draft.manifest.onDuplicate !== 'fail') return;
    refuseDuplicate(draft, place, 'is, on Windows or macOS, the name of');
  });
  draft.throwIfFaulty();
  renamer.add(listName);
  for (const entry of draft.entries) {
    if (meter.isDue) await meter.pause();
    renameEntry(draft, entry, renamer.rename(entry.name));
  }
  meter.giveBack();
  return renamer.rename(listName);
}

/** Names in an unknown encoding keep their bytes, which the recipient's computer may well read. */
async function keepUnknownEncodings(draft: Draft): Promise<void> {
  for (const [place, entry] of draft.entries.entries()) {
    if (draft.meter.isDue) await draft.meter.pause();
    if (!(draft.traitsAt(place) & TRAIT.unknownEncoding)) continue;
    const prefix = draft.manifest.entries[draft.indexAt(place)]?.name ?? '';
    const bytes = originalBytes(entry.name, prefix)?.toString('base64');
    if (bytes === undefined) continue;
    entry.rawName = { bytes };
    draft.meter.charge(dataBytes(entry.rawName));
  }
}
