import { type Command, InvalidArgumentError, Option } from 'commander';
import {
  addCodePageFlag,
  addContentFlags,
  addSynonym,
  addWritingFlags,
  archiveCommand,
  parseSize,
} from './command/arguments/flags.js';
import type { PackFlags } from './command/pack/manifest.js';
import type { ContentFlags } from './command/read/content.js';
import type { ExtractFlags } from './command/read/extract.js';
import type { ListFlags } from './command/read/list.js';
import { run } from './command/run.js';
import type { UpdateFlags } from './command/update.js';

export function registerPack(program: Command): void {
  const description = 'make an archive of files and folders, or of a manifest';
  const command = archiveCommand(program, 'pack', description)
    .argument('[paths...]', 'files and folders')
    .option('-m, --manifest <file>', 'a manifest as the service takes it; - is standard input')
    .option('-o, --output <file>', 'the file or s3:// URL to save to; - is standard output', '-')
    .option(
      '-f, --format <format>',
      "zip, tar or tar.gz (default: by the output's ending, or zip)",
    );
  addContentFlags(addWritingFlags(command))
    .option(
      '--names <rule>',
      'portable repairs names that Windows or macOS cannot extract (default: exact)',
    )
    .option(
      '--links <rule>',
      'follow symlinks, or keep them as links; -y is keep (default: follow)',
    )
    .option(
      '--time-zone <zone>',
      "the zone of a ZIP's DOS times, such as Europe/Berlin (default: UTC)",
    )
    .option('--reproducible', 'the same bytes on any machine, with fixed times and modes')
    .option('--checksums <algorithm>', 'add SHA256SUMS or its like: md5, sha1, sha256 or sha512')
    .option('--bagit', 'make the archive a BagIt bag')
    .option('--root <folder>', "where a manifest's paths start, and must stay (default: .)")
    .option('--allow-urls <list>', 'origins or URL prefixes that a manifest may name, or *')
    .option('--s3-buckets <list>', 'S3 buckets that a manifest may name')
    .option('--storages <file>', 'a YAML or JSON file of named S3 storages')
    .option('--overwrite', 'replace the object at an s3:// output, if there is one')
    .option('--storage <name>', 'the named storage that an s3:// output is in')
    .action(async (paths: string[], flags: PackFlags) => {
      const { pack } = await import('./command/pack/pack.js');
      await run((signal) => pack(paths, flags, signal));
    });
  addSynonym(command, new Option('-y'), 'links', 'keep');
}

export function registerUpdate(program: Command): void {
  const command = archiveCommand(program, 'update', 'add, replace and delete entries of a ZIP')
    .argument('<archive>', 'the ZIP to change')
    .argument('[paths...]', 'files and folders to add, in place of entries of the same name')
    .option(
      '--delete <glob>',
      'delete the entries that match, before any are added; may be repeated',
      (glob: string, earlier: string[] = []) => [...earlier, glob],
    );
  addContentFlags(addCodePageFlag(addWritingFlags(command))).action(
    async (path: string, paths: string[], flags: UpdateFlags) => {
      const { update } = await import('./command/update.js');
      await run((signal) => update(path, paths, flags, signal));
    },
  );
}

export function registerList(program: Command): void {
  readingCommand(program, 'list', 'list the entries of an archive')
    .option('--json', 'print one JSON object a line')
    .action(async (path: string, members: string[], flags: ListFlags) => {
      const { list } = await import('./command/read/list.js');
      await run((signal) => list(path, members, flags, signal));
    });
}

export function registerExtract(program: Command): void {
  const command = addContentFlags(
    readingCommand(program, 'extract', 'extract an archive into a folder'),
  )
    .option(
      '-o, --output <folder>',
      'the folder to extract into, made if need be; also -d or -C. - is standard output',
      '.',
    )
    .option('-k, --keep-existing', 'keep files that exist, instead of replacing them')
    .option(
      '--strip-components <count>',
      'drop this many leading folders from each name',
      parseCount,
    )
    .option('--max-size <size>', 'refuse to write more than this in all, such as 2GiB', parseSize)
    .option(
      '--skip-unsafe-links',
      'leave out links that lead out of the folder, instead of failing',
    )
    .option('--allow-outside', 'obey "..", absolute names and links that lead out of the folder')
    .action(async (path: string, members: string[], flags: ExtractFlags) => {
      const { extract } = await import('./command/read/extract.js');
      await run((signal) => extract(path, members, flags, signal));
    });
  for (const flags of ['-d <folder>', '-C, --directory <folder>']) {
    addSynonym(command, new Option(flags), 'output');
  }
}

export function registerTest(program: Command): void {
  addContentFlags(readingCommand(program, 'test', 'check an archive, and write nothing')).action(
    async (path: string, members: string[], flags: ContentFlags) => {
      const { test } = await import('./command/read/test.js');
      await run((signal) => test(path, members, flags, signal));
    },
  );
}

function readingCommand(program: Command, name: string, description: string): Command {
  return addCodePageFlag(archiveCommand(program, name, description))
    .argument('[archive]', 'a ZIP, tar or tar.gz, whatever its name; - is standard input', '-')
    .argument('[members...]', 'the entries to take, by name or by glob; by default all')
    .option('--allow-missing-end', 'accept a tar that lacks its end blocks');
}

function parseCount(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}
