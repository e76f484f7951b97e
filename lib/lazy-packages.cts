// Packages that most programs never come to need, each loaded at its first use. This file is
// CommonJS because only a plain `require` is synchronous, lazy and followed by bundlers.
import type Iconv from 'iconv-lite';
import type * as Pako from 'pako' with { 'resolution-mode': 'import' };
import type * as Yaml from 'yaml';

let pako: typeof Pako | undefined;
let iconv: typeof Iconv | undefined;
let yaml: typeof Yaml | undefined;

function loadPako(): typeof Pako {
  pako ??= require('pako') as typeof Pako;
  return pako;
}

function loadIconv(): typeof Iconv {
  iconv ??= withBuiltins(() => {
    const library = require('iconv-lite') as typeof Iconv;
    // Its table of encodings, and the modules of Node that those need, load at the first look-up.
    library.encodingExists('utf8');
    return library;
  });
  return iconv;
}

function loadYaml(): typeof Yaml {
  yaml ??= withBuiltins(() => require('yaml') as typeof Yaml);
  return yaml;
}

/** In an ES module bundle, a package reaches Node's own modules only through a global `require`. */
function withBuiltins<Result>(load: () => Result): Result {
  if ('require' in globalThis) return load();
  Object.assign(globalThis, { require: process.getBuiltinModule });
  try {
    return load();
  } finally {
    Reflect.deleteProperty(globalThis, 'require');
  }
}

export = { loadPako, loadIconv, loadYaml };
