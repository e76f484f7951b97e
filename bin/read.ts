import type { Command } from 'commander';
import { addContentFlags, archiveCommand, parseSize } from './command/flags.js';
import type { ListFlags } from './command/list.js';
import { run } from './command/run.js';
import type { UnpackFlags } from './command/unpack.js';

export function registerList(program: Command): void {
  readingCommand(program, 'list', 'list the entries of an archive')
    .option('--json', 'print one JSON object a line')
    .action(async (path: string, flags: ListFlags) => {
      const { list } = await import('./command/list.js');
      await run((signal) => list(path, flags, signal));
    });
}

export function registerExtract(program: Command): void {
  addContentFlags(readingCommand(program, 'extract', 'extract an archive into a folder'))
    .option('-o, --output <folder>', 'the folder to extract into, made if need be', '.')
    .option('-k, --keep-existing', 'keep files that exist, instead of replacing them')
    .option('--max-size <size>', 'refuse to write more than this in all, such as 2GiB', parseSize)
    .option('--allow-outside', 'obey "..", absolute names and links that lead out of the folder')
    .action(async (path: string, flags: UnpackFlags & { output: string }) => {
      const { extract } = await import('./command/unpack.js');
      await run((signal) => extract(path, flags.output, flags, signal));
    });
}

export function registerTest(program: Command): void {
  addContentFlags(readingCommand(program, 'test', 'check an archive, and write nothing')).action(
    async (path: string, flags: UnpackFlags) => {
      const { test } = await import('./command/unpack.js');
      await run((signal) => test(path, flags, signal));
    },
  );
}

function readingCommand(program: Command, name: string, description: string): Command {
  return archiveCommand(program, name, description)
    .argument('[archive]', 'a ZIP, tar or tar.gz, whatever its name; - is standard input', '-')
    .option('--code-page <name>', 'the encoding of names that are not Unicode, such as cp866');
}
