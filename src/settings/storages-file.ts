import { readFileSync, type Stats, statSync } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { CST, Document } from 'yaml';
import { errorCode, quote } from '../../lib/errors.js';
import lazyPackages from '../../lib/lazy-packages.cjs';
import type { StorageDefinition } from '../sources/s3/definition.js';
import { SettingsError } from './settings.js';
import { parseStorage, StorageFault } from './storages.js';

/** Looking works wherever a file does, and through the symlinks that Kubernetes swaps. Watching does not. */
const LOOK_EVERY_MS = 500;
const SLICE_MS = 8;

type Definitions = Map<string, StorageDefinition>;

/** The storages of a YAML or JSON file, as it last was without a fault. */
export class StoragesFile {
  readonly #path: string;
  readonly #closing = new AbortController();
  #definitions: Definitions;

  /** Throws a `SettingsError`. Later faults go to `onFault`, once each. */
  constructor(path: string, onFault: (error: Error) => void) {
    this.#path = resolve(path);
    let stamp: string;
    try {
      stamp = stampOf(statSync(this.#path));
      const steps = parseFile(readFileSync(this.#path));
      let step = steps.next();
      while (!step.done) step = steps.next();
      this.#definitions = step.value;
    } catch (error) {
      throw this.#explain(error);
    }
    this.#follow(stamp, onFault).catch(() => {});
  }

  get(name: string): StorageDefinition | undefined {
    return this.#definitions.get(name);
  }

  close(): void {
    this.#closing.abort();
  }

  /** A change is taken once it has lasted from one look to the next: half a file may be valid too. */
  async #follow(first: string, onFault: (error: Error) => void): Promise<void> {
    let [seen, taken] = [first, first];
    for (;;) {
      const before = seen;
      seen = await this.#look();
      if (seen === before && seen !== taken) {
        try {
          const bytes = await readFile(this.#path);
          if (seen === (await this.#look())) this.#definitions = await parseInSlices(bytes);
          taken = seen;
        } catch (error) {
          // A want of file descriptors passes without a change to the file.
          if (!/^E[MN]FILE$/.test(errorCode(error) ?? '')) taken = seen;
          onFault(this.#explain(error));
        }
      }
      await sleep(LOOK_EVERY_MS, undefined, { ref: false, signal: this.#closing.signal });
    }
  }

  #look(): Promise<string> {
    return stat(this.#path).then(stampOf, (error) => String(errorCode(error)));
  }

  #explain(error: unknown): SettingsError {
    const file = `the file of storages ${quote(this.#path)}`;
    if (error instanceof SettingsError) return new SettingsError(`${file}, ${error.message}`);
    return new SettingsError(`${file} cannot be read (${errorCode(error) ?? 'not YAML'})`);
  }
}

function stampOf({ dev, ino, size, mtimeMs, ctimeMs }: Stats): string {
  return [dev, ino, size, mtimeMs, ctimeMs].join();
}

async function parseInSlices(bytes: Buffer): Promise<Definitions> {
  const steps = parseFile(bytes);
  for (let since = performance.now(); ; ) {
    const step = steps.next();
    if (step.done) return step.value;
    if (performance.now() - since < SLICE_MS) continue;
    await nextTurn();
    since = performance.now();
  }
}

/** Yields wherever it can pause, since thousands of storages take a second. */
function* parseFile(bytes: Buffer): Generator<void, Definitions> {
  const yaml = lazyPackages.loadYaml();
  const lines = new yaml.LineCounter();
  const fault = (offset: number, message: string): SettingsError =>
    new SettingsError(`line ${lines.linePos(offset).line}: ${message}`);
  // PowerShell writes UTF-16.
  const text = new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);
  const parser = new yaml.Parser(lines.addNewLine);
  const tokens: CST.Token[] = [];
  lines.addNewLine(0);
  for (const lexeme of new yaml.Lexer().lex(text)) {
    tokens.push(...parser.next(lexeme));
    if (lexeme === '\n' || lexeme === '}') yield;
  }
  tokens.push(...parser.end());

  // Every value stays text, so that a key such as 0123 or 1e9 keeps its spelling.
  const [document, second] = new yaml.Composer({
    schema: 'failsafe',
    customTags: ['null'],
    merge: true,
    uniqueKeys: false,
    logLevel: 'error',
  }).compose(tokens, true, text.length) as Iterable<Document.Parsed>;
  if (second) throw fault(second.range[0], 'a second YAML document begins');
  // The parser's messages may quote the file.
  const [error] = [...(document?.errors ?? []), ...(document?.warnings ?? [])];
  if (error) {
    const kind = error.code.toLowerCase().replaceAll('_', ' ');
    throw fault(error.pos[0], `this is not valid YAML or JSON (${kind})`);
  }

  const definitions: Definitions = new Map();
  const top = document?.contents;
  if (!top || (yaml.isScalar(top) && !top.value)) return definitions;
  if (!yaml.isMap(top)) throw fault(top.range[0], 'it must map each name to a storage');
  for (const { key, value } of top.items) {
    const name = yaml.isScalar(key) ? (key.source ?? '') : '';
    const [start] = key?.range ?? top.range;
    const fields = yaml.isMap(value) ? value.items : [];
    const names = fields.map((field) => String(field.key));
    const repeated = fields.find((_, place) => names.indexOf(names[place] ?? '') < place);
    if (repeated) throw fault(repeated.key.range[0], 'this field is given twice');
    if (definitions.has(name)) throw fault(start, `the storage ${quote(name)} is given twice`);
    try {
      definitions.set(name, parseStorage(name, value?.toJS(document, { maxAliasCount: 100 })));
    } catch (error) {
      if (!(error instanceof StorageFault)) {
        throw fault(start, 'this storage has a bad alias; quote a value that begins with *');
      }
      const [, field, item] = error.path;
      const pair = fields[names.indexOf(String(field))];
      const listed = yaml.isSeq(pair?.value) ? pair.value.items[Number(item)] : undefined;
      throw fault((listed ?? pair?.key)?.range[0] ?? start, error.message);
    }
    yield;
  }
  return definitions;
}
