#!/usr/bin/env node
import { Command } from 'commander';
import { DESCRIPTION, VERSION } from '../src/base/package.js';
import {
  registerExtract,
  registerList,
  registerPack,
  registerTest,
  registerUpdate,
} from './archive-commands.js';
import { addHints } from './command/arguments/habits.js';
import { EXIT } from './command/exit-codes.js';

const program = new Command('zipspout').description(DESCRIPTION).version(VERSION);
program.exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : EXIT.usage));
addHints(program);
registerPack(program);
registerUpdate(program);
registerList(program);
registerExtract(program);
registerTest(program);
// Its flags come from the settings' schema, which takes longer to load than most archives to list.
if (!program.commands.some((command) => command.name() === process.argv[2])) {
  (await import('./serve.js')).registerServe(program);
}
await program.parseAsync();
