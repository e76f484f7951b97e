import { parse } from 'node:path';
import { quote } from '../../../lib/errors.js';
import { saveFile } from '../../../lib/files/atomic-write.js';
import type { ByteSink } from '../../../lib/io/sink.js';
import type { Archive } from '../../../src/archive/archive.js';
import { Archiver } from '../../../src/archiver.js';
import { parseManifest } from '../../../src/manifest/parse.js';
import { loadArchiverSettings } from '../../../src/settings/settings.js';
import { count, type ShowProgress, standardOutput, warn, withProgressBar } from '../terminal.js';
import { type PackFlags, toManifest } from './manifest.js';
import { checkOutputIsNamed, withoutOutput } from './output.js';

export async function pack(paths: string[], flags: PackFlags, signal: AbortSignal): Promise<void> {
  const { output, allowUrls, s3Buckets, storages } = flags;
  checkOutputIsNamed(paths, flags);
  const given = await toManifest(paths, flags, signal);
  const root =
    flags.manifest === undefined
      ? parse(process.cwd()).root
      : (flags.root ?? (process.env.ZIPSPOUT_ROOT || '.'));
  const settings = loadArchiverSettings(process.env, { root, allowUrls, s3Buckets, storages });
  const manifest = await parseManifest(given, {
    maxEntries: settings.maxEntries,
    namesAreFound: flags.manifest === undefined,
  });
  manifest.entries = withoutOutput(manifest.entries, root, output);

  const archiver = new Archiver(settings);
  try {
    // Planned before the file is begun, which could else be in the plan under its spare name.
    const archive = await archiver.plan(manifest, { signal });
    const { skipped } = await withProgressBar(flags.quiet, (show) => {
      const produce = (sink: ByteSink): Promise<{ skipped: number }> =>
        write(archive, sink, show, signal);
      return output === '-' ? produce(standardOutput) : saveFile(output, produce);
    });
    if (skipped > 0)
      warn(`left out ${count(skipped, 'source')}; see MISSING-FILES.txt in the archive`);
  } finally {
    await archiver.close();
  }
  const [only] = paths;
  if (paths.length === 1 && only?.endsWith('.json') && !flags.quiet) {
    warn(`packed ${quote(only)} as a file; to pack what a manifest lists, use --manifest`);
  }
}

function write(
  archive: Archive,
  sink: ByteSink,
  show: ShowProgress,
  signal: AbortSignal,
): Promise<{ skipped: number }> {
  const progress = { name: '', entries: 0, bytes: 0 };
  const report = (): void =>
    show(
      progress,
      archive.size ? progress.bytes / archive.size : progress.entries / archive.entries,
    );
  const counting: ByteSink = {
    async write(chunk) {
      await sink.write(chunk);
      progress.bytes += chunk.length;
      report();
    },
  };
  const onEntry = (name: string): void => {
    progress.name = name;
    progress.entries++;
    report();
  };
  return archive.write(counting, { signal, onEntry });
}
