import { parse } from 'node:path';
import { quote } from '../../../lib/errors.js';
import { saveFile } from '../../../lib/files/atomic-write.js';
import type { ByteSink } from '../../../lib/io/sink.js';
import type { Archive } from '../../../src/archive/archive.js';
import { Archiver } from '../../../src/archiver.js';
import { type Destination, objectIn } from '../../../src/manifest/destination.js';
import { parseManifest } from '../../../src/manifest/parse.js';
import type { Manifest } from '../../../src/manifest/schema.js';
import { loadArchiverSettings } from '../../../src/settings/settings.js';
import { parseS3Url } from '../../../src/sources/s3/url.js';
import { count, type ShowProgress, standardOutput, warn, withProgressBar } from '../terminal.js';
import { type PackFlags, toManifest } from './manifest.js';
import { checkOutputIsNamed, destinationOf, withoutOutput } from './output.js';

interface Job {
  archiver: Archiver;
  manifest: Manifest;
  signal: AbortSignal;
}

export async function pack(paths: string[], flags: PackFlags, signal: AbortSignal): Promise<void> {
  const { output, allowUrls, s3Buckets, storages } = flags;
  checkOutputIsNamed(paths, flags);
  const destination = destinationOf(flags);
  const given = await toManifest(paths, flags, signal);
  const root =
    flags.manifest === undefined
      ? parse(process.cwd()).root
      : (flags.root ?? (process.env.ZIPSPOUT_ROOT || '.'));
  const settings = loadArchiverSettings(process.env, { root, allowUrls, s3Buckets, storages });
  // Whoever types an output allows it, unless the settings say where to write.
  if (destination && settings.s3Write.length === 0) {
    settings.s3Write = [`${parseS3Url(destination.url).bucket}/`];
  }
  const manifest = await parseManifest(given, {
    maxEntries: settings.maxEntries,
    namesAreFound: flags.manifest === undefined,
  });
  manifest.entries = withoutOutput(manifest.entries, root, output);

  const archiver = new Archiver(settings);
  try {
    const job = { archiver, manifest, signal };
    const { skipped } = await withProgressBar(flags.quiet, (show) =>
      destination ? upload(job, destination, show) : save(job, output, show),
    );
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

async function save(
  { archiver, manifest, signal }: Job,
  output: string,
  show: ShowProgress,
): Promise<{ skipped: number }> {
  // Planned before the file is begun, which could else be in the plan under its spare name.
  const archive = await archiver.plan(manifest, { signal });
  const { onProgress, onEntry } = reporterOf(archive, show);
  const produce = (sink: ByteSink): Promise<{ skipped: number }> => {
    let bytes = 0;
    const write: ByteSink['write'] = async (chunk) => {
      await sink.write(chunk);
      bytes += chunk.length;
      onProgress(bytes);
    };
    return archive.write({ write }, { signal, onEntry });
  };
  return output === '-' ? produce(standardOutput) : saveFile(output, produce);
}

async function upload(
  { archiver, manifest, signal }: Job,
  destination: Destination,
  show: ShowProgress,
): Promise<{ skipped: number }> {
  await archiver.checkDestination(objectIn(destination, manifest.filename), { signal });
  // The store copies only what is pinned. Measuring would store files that are to be compressed.
  const archive = manifest.entries.some(({ url = '' }) => /^s3:/i.test(url))
    ? await archiver.planResumable({ ...manifest, measure: false }, { signal })
    : await archiver.plan(manifest, { signal });
  return archiver.upload(archive, destination, { signal, ...reporterOf(archive, show) });
}

function reporterOf(
  { size, entries }: Archive,
  show: ShowProgress,
): { onProgress(bytes: number): void; onEntry(name: string): void } {
  const progress = { name: '', entries: 0, bytes: 0 };
  const report = (): void =>
    show(progress, size ? progress.bytes / size : progress.entries / entries);
  return {
    onProgress(bytes): void {
      progress.bytes = bytes;
      report();
    },
    onEntry(name): void {
      // An entry whose middle the store copies is written in two ranges.
      if (name !== progress.name) progress.entries++;
      progress.name = name;
      report();
    },
  };
}
