import type { Command } from 'commander';
import { addContentFlags, archiveCommand } from './command/flags.js';
import type { PackFlags } from './command/pack-manifest.js';
import { run } from './command/run.js';

export function registerPack(program: Command): void {
  const description = 'make an archive of files and folders, or of a manifest';
  addContentFlags(archiveCommand(program, 'pack', description))
    .argument('[paths...]', 'files and folders')
    .option('-m, --manifest <file>', 'a manifest as the service takes it; - is standard input')
    .option('-o, --output <file>', 'the archive to save; - is standard output', '-')
    .option('-f, --format <format>', "zip, tar or tar.gz (default: by the output's ending, or zip)")
    .option('--compression <method>', 'auto, store or deflate (default: auto)')
    .option('-l, --level <0-9>', 'the deflate level (default: 6)')
    .option(
      '--encryption <cipher>',
      'aes256, aes128 or zipcrypto; asks for a password if none is given',
    )
    .option('--comment <text>', "a ZIP's comment")
    .option('--reproducible', 'the same bytes on any machine, with fixed times and modes')
    .option('--root <folder>', "where a manifest's paths start, and must stay (default: .)")
    .option('--allow-urls <list>', 'origins or URL prefixes that a manifest may name, or *')
    .option('--s3-buckets <list>', 'S3 buckets that a manifest may name')
    .action(async (paths: string[], flags: PackFlags) => {
      const { pack } = await import('./command/pack.js');
      await run((signal) => pack(paths, flags, signal));
    });
}
