#!/usr/bin/env node
import { Command } from 'commander';
import { DESCRIPTION, VERSION } from '../src/package.js';
import { EXIT } from './command/exit-codes.js';
import { registerPack } from './pack.js';
import { registerExtract, registerList, registerTest } from './read.js';
import { registerServe } from './serve.js';

const program = new Command('zipspout').description(DESCRIPTION).version(VERSION);
program.exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : EXIT.usage));
registerServe(program);
registerPack(program);
registerList(program);
registerExtract(program);
registerTest(program);
await program.parseAsync();
