import { isAscii } from 'node:buffer';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Problem } from '../base/problem.js';
import type { Caller } from '../capacity/admission.js';
import { PRICE, textBytes } from '../capacity/prices.js';
import { tooManyEntries } from './fault-list.js';

/** A manifest needs four levels: itself, its entries, an entry, and that entry's headers. */
const MAX_DEPTH = 16;
/** No object, and no list but `entries`, has a reason to be longer than this. */
const MAX_ITEMS = 10_000;
const MAX_FIELD_NAME = 16;
/** So many values take a few milliseconds to scan, after which other requests get a turn. */
const VALUES_PER_TURN = 20_000;
const BOUND_BYTES = Uint32Array.BYTES_PER_ELEMENT;

const SCALAR = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const ORDINARY_TEXT = /[ !#-[\]-\uffff]*/y;

/** The JSON value in a manifest's bytes, which are UTF-8 or UTF-16, with or without a mark. */
export function decodeManifest(bytes: Uint8Array, maxEntries: number = Infinity): unknown {
  const text = decodeText(bytes);
  for (const _ of scan(text, maxEntries));
  return JSON.parse(text);
}

/**
 * As `decodeManifest`, but the list of entries is a `LazyList`, and the caller's lease pays first:
 * for the text, and `price` for the manifest that will be made from it.
 */
export async function decodeLazily(
  bytes: Uint8Array,
  maxEntries: number,
  { lease, signal }: Caller,
): Promise<{ document: unknown; price: number }> {
  const mostEntries = mostEntriesIn(bytes.length, maxEntries);
  const textPrice = isAscii(bytes) ? bytes.length : 2 * bytes.length;
  await lease?.reserve(textPrice + BOUND_BYTES * mostEntries, signal);
  const text = decodeText(bytes);
  const scanning = scan(text, maxEntries);
  let step = scanning.next();
  for (; !step.done; step = scanning.next()) {
    await nextTurn();
    signal.throwIfAborted();
  }
  const { bounds, price } = step.value;
  lease?.shrinkTo(lease.held - BOUND_BYTES * Math.max(mostEntries - bounds.length, 0));
  await lease?.reserve(price, signal);
  if (bounds.length === 0) return { document: JSON.parse(text), price };
  const rest = JSON.parse(`${text.slice(0, bounds[0])}[${text.slice(bounds.at(-1))}`);
  const entries = new LazyList(text, bounds);
  return { document: Array.isArray(rest) ? entries : { ...rest, entries }, price };
}

/**
 * A JSON list whose items are parsed when they are asked for. Parsed whole, a list of nonsense
 * could take thirty times its length before anything had the chance to refuse it.
 */
export class LazyList {
  readonly length: number;
  readonly #text: string;
  readonly #bounds: Uint32Array;

  /** `bounds` are the offsets in `text` of the list's brackets and commas. */
  constructor(text: string, bounds: Uint32Array) {
    this.length = bounds.length - 1;
    this.#text = text;
    this.#bounds = bounds;
  }

  at(index: number): unknown {
    return JSON.parse(this.#text.slice((this.#bounds[index] ?? 0) + 1, this.#bounds[index + 1]));
  }
}

/** An entry takes at least a character and a comma. */
function mostEntriesIn(length: number, maxEntries: number): number {
  return Math.min(Math.ceil(length / 2), Math.max(maxEntries, MAX_ITEMS));
}

export function isList(value: unknown): value is unknown[] | LazyList {
  return Array.isArray(value) || value instanceof LazyList;
}

function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const detail = `the manifest is not valid ${encoding}; save or send it as UTF-8`;
    throw new Problem('invalid_manifest', detail);
  }
}

/** JSON begins with an ASCII character, so in UTF-16 one of the first two bytes is zero. */
function detectEncoding([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'UTF-16LE';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'UTF-16BE';
  return 'UTF-8';
}

/** What a JSON value is to a manifest. */
type Role = 'manifest' | 'entries' | 'entry' | 'field' | 'otherValue';

/** A list or an object whose end has not been reached yet. */
interface Container {
  closer: string;
  role: Role;
  isEntries: boolean;
  items: number;
}

/**
 * Throws a Problem where `text` is not JSON, or is too deep or too long. Unlike `JSON.parse`, it
 * builds nothing, always says where, and never quotes the text, which may hold a password. Returns
 * the bounds of the entries, if they are a list with any items, and the price of the manifest. It yields
 * wherever a long scan may pause.
 */
function* scan(
  text: string,
  maxEntries: number,
): Generator<void, { bounds: Uint32Array; price: number }> {
  // One escape can make a whole string take two bytes a character.
  const bytesPerCharacter = text.includes('\\u') || textBytes(text) > text.length ? 2 : 1;
  const bounds = new Uint32Array(mostEntriesIn(text.length, maxEntries) + 1);
  let boundCount = 0;
  let hasEntries = false;
  let price = 0;
  let at = 0;
  if (!/\S/.test(text)) throw new Problem('invalid_manifest', 'the manifest is empty');
  const open: Container[] = [];
  begin(peek() === '[' ? 'entries' : 'manifest');
  for (let values = 1; open.length > 0; values++) {
    goOnIn(open[open.length - 1] as Container);
    if (values % VALUES_PER_TURN === 0) yield;
  }
  if (peek() !== undefined) throw fault('expected nothing after the manifest');
  return { bounds: bounds.slice(0, boundCount), price };

  /** Scans a value, or if that is a list or an object, opens it. */
  function begin(role: Role): void {
    const next = peek();
    price += role === 'entry' || role === 'field' ? PRICE[role] : PRICE.otherValue;
    if (next === '"') price += bytesPerCharacter * string();
    else if (next === '{' || next === '[') enter(next === '{' ? '}' : ']', role);
    else if (!skip(SCALAR)) throw fault('expected a value');
  }

  function enter(closer: string, role: Role): void {
    if (open.length >= MAX_DEPTH) throw fault(`it nests deeper than ${MAX_DEPTH} levels`);
    const isEntries = role === 'entries' && closer === ']';
    const opening = at++;
    if (take(closer)) return;
    if (isEntries) bounds[boundCount++] = opening;
    open.push({ closer, role, isEntries, items: 0 });
  }

  /** Begins the next item, or closes the container. */
  function goOnIn(container: Container): void {
    const { closer, role, isEntries } = container;
    if (container.items > 0) {
      if (isEntries && peek()) bounds[boundCount++] = at;
      if (take(closer)) {
        open.pop();
        return;
      }
      if (!take(',')) throw fault(`expected "," or "${closer}"`);
      if (peek() === closer) throw fault(`remove the comma before "${closer}"`);
    }
    const items = ++container.items;
    if (items > MAX_ITEMS && closer === '}') throw fault('an object has too many fields');
    if (items > MAX_ITEMS && items > maxEntries) throw tooManyEntries(maxEntries);
    if (closer === '}') begin(fieldName(role));
    else begin(isEntries ? 'entry' : 'otherValue');
  }

  /** Returns the role of the field's value. */
  function fieldName(owner: Role): Role {
    if (peek() !== '"') throw fault('expected the name of a field, in double quotes');
    const length = string();
    const isEntries = owner === 'manifest' && JSON.parse(text.slice(at - length, at)) === 'entries';
    // JSON.parse would silently drop the files of the first.
    if (isEntries && hasEntries) throw fault('"entries" is there twice; join the two lists');
    hasEntries ||= isEntries;
    if (!take(':')) throw fault('expected ":"');
    // An entry's fields have names that all entries share, or else the entry is refused.
    if (owner !== 'entry' || length > MAX_FIELD_NAME) price += bytesPerCharacter * length;
    return isEntries ? 'entries' : owner === 'entry' ? 'field' : 'otherValue';
  }

  /** Returns its length, with its quotes. */
  function string(): number {
    const start = at++;
    do skip(ORDINARY_TEXT);
    while (text[at] === '\\' && skip(ESCAPE));
    if (text[at] === '\\') throw fault('a backslash in text must be doubled');
    if (text[at] !== '"') throw fault('expected a closing quote; write a line break as \\n');
    return ++at - start;
  }

  function peek(): string | undefined {
    let next = text[at];
    while (next === ' ' || next === '\n' || next === '\r' || next === '\t') next = text[++at];
    return next;
  }

  function take(character: string): boolean {
    if (peek() !== character) return false;
    at++;
    return true;
  }

  function skip(pattern: RegExp): boolean {
    pattern.lastIndex = at;
    if (!pattern.test(text)) return false;
    at = pattern.lastIndex;
    return true;
  }

  function fault(reason: string): Problem {
    const why = at < text.length ? (slipAt(text, at) ?? reason) : 'it ends too soon';
    const detail = `the manifest is not valid JSON at ${position(text, at)}: ${why}`;
    return new Problem('invalid_manifest', detail);
  }
}

/** What people write by habit, or bring along when they paste. */
const SLIPS: [start: RegExp, advice: string][] = [
  [/^(?:\/[/*]|#)/, 'JSON has no comments'],
  [/^```/, 'remove the Markdown fence around it'],
  [/^['‘’“”„]/, 'write text in plain double quotes'],
];

function slipAt(text: string, offset: number): string | undefined {
  return SLIPS.find(([start]) => start.test(text.slice(offset, offset + 3)))?.[1];
}

function position(text: string, offset: number): string {
  let line = 1;
  let lineStart = 0;
  for (let at = 0; at < offset; at++) {
    if (text[at] !== '\n') continue;
    line++;
    lineStart = at + 1;
  }
  return `line ${line}, column ${offset - lineStart + 1}`;
}
