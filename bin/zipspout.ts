#!/usr/bin/env node
import { Command } from 'commander';
import { DESCRIPTION, VERSION } from '../src/package.js';
import { registerServe } from './serve.js';

const program = new Command('zipspout').description(DESCRIPTION).version(VERSION);
registerServe(program);
await program.parseAsync();
