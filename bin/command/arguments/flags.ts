import { type Command, InvalidArgumentError, Option } from 'commander';
import { toBytes } from '../../../src/base/sizes.js';
import { EXIT_HELP } from '../exit-codes.js';

/** A command that works on the entries of an archive. */
export function archiveCommand(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .option('-i, --include <glob>', 'take only the entries that match; may be repeated', collect)
    .option('-x, --exclude <glob>', 'leave out the entries that match; may be repeated', collect)
    .addHelpText('after', EXIT_HELP);
}

/** The flags of a command that goes through content. */
export function addContentFlags(command: Command): Command {
  const password = new Option('--password <text>', 'the password; other users can see it in ps');
  return command
    .option(
      '--password-file <file>',
      'take the password from its first line (or set ZIPSPOUT_PASSWORD)',
    )
    .addOption(password.conflicts('passwordFile'))
    .option('-q, --quiet', 'show no progress and no summary');
}

/** The flags of a command that takes files from disk into an archive. */
export function addWritingFlags(command: Command): Command {
  command
    .option(
      '-@, --names-stdin',
      'read more paths from standard input; only -r enters their folders',
    )
    .option('-T, --files-from <file>', 'read more paths from a file; - is standard input')
    .option('-r, --recurse-paths', 'enter the folders that -@ lists, as all others are entered')
    .option('--compression <method>', 'auto, store or deflate (default: auto)')
    .option('-l, --level <0-9>', 'the deflate level; also -0 to -9 (default: 6)')
    .option(
      '--encryption <cipher>',
      'aes256, aes128 or zipcrypto; asks for a password if none is given',
    )
    .option('--comment <text>', "a ZIP's comment");
  for (const digit of '0123456789') addSynonym(command, new Option(`-${digit}`), 'level', digit);
  return command;
}

export function addCodePageFlag(command: Command): Command {
  return command.option(
    '--code-page <name>',
    'the encoding of names that are not Unicode, such as cp866',
  );
}

/** Adds another program's flag, which sets one of ours to its own argument or else to `value`. */
export function addSynonym(command: Command, option: Option, key: string, value?: string): void {
  command.addOption(option.hideHelp());
  command.on(`option:${option.name()}`, (given?: string) => {
    command.setOptionValueWithSource(key, given ?? value, 'cli');
  });
}

export function parseSize(text: string): number {
  const bytes = toBytes(text);
  if (typeof bytes === 'number') return bytes;
  throw new InvalidArgumentError('It must be a size such as 65536, 500MB or 64MiB.');
}

/** As in .gitignore, a glob without an inner slash matches a file or a folder at any depth. */
function collect(glob: string, earlier: string[] = []): string[] {
  const name = glob.replace(/\/$/, '');
  if (name === '') throw new InvalidArgumentError('It is empty.');
  return [...earlier, name.includes('/') ? glob : `**/${name}/`];
}
