import { type Command, InvalidArgumentError, Option } from 'commander';
import { toBytes } from '../../src/sizes.js';
import { EXIT_HELP } from './exit-codes.js';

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
