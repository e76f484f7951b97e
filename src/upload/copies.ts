import { FORMATS } from '../archive/formats/formats.js';
import { hasUnprovenCrc, hasUnprovenDigests } from '../archive/pins/source-index.js';
import type { PlannedArchive } from '../archive/planned-archive.js';
import { type S3Target, unlessRefused } from '../sources/s3/multipart.js';
import { leastCopiedSize, type StoredFile } from './cuts.js';
import { TaskGroup } from './task-group.js';

const QUESTIONS_AT_ONCE = 16;

/**
 * The large files that the destination's store can copy into the archive. Nobody
 * reads those, so a CRC or digest that the archive shows, or that the manifest states, has to be
 * proven already.
 */
export async function findCopies(
  archive: PlannedArchive,
  target: S3Target,
  signal: AbortSignal,
): Promise<StoredFile[]> {
  const { plan, layout, notes } = archive.insides;
  const { container, wrapper } = FORMATS[archive.format];
  if (!archive.acceptsRanges || wrapper || !layout || !notes || notes.failure) return [];

  const least = leastCopiedSize(layout.size);
  const candidates = plan.entries.flatMap((entry, index) => {
    const { location, version, size = 0 } = entry;
    if (location?.kind !== 's3' || version === undefined || size < least) return [];
    if (location.storage !== target.location.storage) return [];
    if (hasUnprovenDigests(entry)) return [];
    if (container.formOf(entry, plan.options)?.kind !== 'stored') return [];
    return { entry, index, file: { location, version, ...layout.dataOf(index) } };
  });

  const files: StoredFile[] = [];
  await TaskGroup.each(
    candidates,
    QUESTIONS_AT_ONCE,
    signal,
    async ({ entry, index, file }, signal) => {
      const needsCrc = hasUnprovenCrc(entry) || (container.hasCrcs && entry.crc32 === undefined);
      if (needsCrc) {
        const crc32 =
          notes.crcOf(index) ?? (await target.crcOfSource(file, signal).catch(unlessRefused));
        // Reading the file will tell what is wrong with it.
        if (crc32 === undefined || crc32 !== (entry.crc32 ?? crc32)) return;
        notes.learn(index, crc32);
      }
      files.push(file);
    },
  );
  return files;
}
