// A glob is matched by carrying forward all the places in a name that it can have reached. A
// regular expression would backtrack, and ten wildcards could then take minutes over one name.
// The places are the bits of one number, so each part of a glob takes a few operations on it.

/** Bit `n` stands for the place after a name's first `n` UTF-16 units. */
type Places = bigint;

/** From places in a name to those after one more part of the glob. */
type Step = (name: Subject, places: Places) => Places;

/** The ends of those beginnings of a name that the glob matches. */
export type Glob = (name: Subject) => Places;

/** As many places as fit in a small integer. */
const WORD = 30;

/** A name that globs are matched against. They share what is found out about it. */
export class Subject {
  readonly text: string;
  /** The place at the name's end. */
  readonly end: Places;
  /** A measure of the work that the name has taken, in which one part of a glob is one step. */
  steps = 0;
  readonly #found = new Map<string, Places>();

  constructor(text: string) {
    this.text = text;
    this.end = 1n << BigInt(text.length);
  }

  get slashes(): Places {
    return this.where('=/', isSlashAt);
  }

  /** The places before a character at which `test` holds. The result is kept under `key`. */
  where(key: string, test: (text: string, at: number) => boolean): Places {
    let places = this.#found.get(key);
    if (places !== undefined) return places;
    places = 0n;
    const { text } = this;
    for (let start = 0; start < text.length; start += WORD, this.steps++) {
      let word = 0;
      for (let at = Math.min(start + WORD, text.length) - 1; at >= start; at--) {
        word = (word << 1) | Number(test(text, at));
      }
      if (word !== 0) places |= BigInt(word) << BigInt(start);
    }
    this.#found.set(key, places);
    return places;
  }
}

/** A whole segment `**`, a run of stars, a class, an escape, or any one character. */
const TOKEN = /(?<=^|[/{,])\*\*(?:\/|(?=$|[,}]))|\*+|\[[!^]?[^/][^\]/]*\]|\\?./gsu;
const PLAIN = /^[^*?{\\]$/u;

/**
 * Knows `*`, `**`, `?`, `[a-z]`, `[!a-z]`, `{a,b}` and `\` before a literal character. Brackets and
 * braces also match their own spelling, since they are common in names.
 */
export function compileGlob(glob: string): Glob {
  const tokens = glob.match(TOKEN) ?? [];
  // Most globs begin with plain text, and one comparison with that rules out most names.
  const special = tokens.findIndex((token, at) => !PLAIN.test(token) || tokens[at + 1] === '**');
  const plain = tokens.slice(0, special < 0 ? undefined : special);
  const prefix = plain.join('');
  const afterPrefix = 1n << BigInt(prefix.length);
  const rest = sequence(tokens, plain.length);
  return (name) => {
    name.steps++;
    return name.text.startsWith(prefix) ? rest(name, afterPrefix) : 0n;
  };
}

/** Whether a glob matches the whole of a name. */
export function matchesGlob(glob: string, text: string): boolean {
  const name = new Subject(text);
  return (compileGlob(glob)(name) & name.end) !== 0n;
}

function sequence(tokens: string[], first = 0): Step {
  const steps: Step[] = [];
  for (let index = first; index < tokens.length; index++) {
    const group = tokens[index] === '{' ? groupAt(tokens, index) : undefined;
    const token = tokens[index] ?? '';
    steps.push(group?.step ?? toStep(token, tokens[index - 1], tokens[index + 1]));
    index = group?.end ?? index;
  }
  return (name, from) => {
    let places = from;
    for (const step of steps) {
      name.steps++;
      places = step(name, places);
      if (places === 0n) break;
    }
    return places;
  };
}

/** Undefined unless the brace at `start` is closed and has a comma of its own. */
function groupAt(tokens: string[], start: number): { step: Step; end: number } | undefined {
  const cuts = [start];
  for (let end = start + 1, depth = 0; end < tokens.length; end++) {
    if (tokens[end] === ',' && depth === 0) cuts.push(end);
    if (tokens[end] === '{') depth++;
    if (tokens[end] !== '}' || depth-- > 0) continue;
    if (cuts.length === 1) return undefined;
    const choices = cuts.map((cut, n) => sequence(tokens.slice(cut + 1, cuts[n + 1] ?? end)));
    return { step: either([...choices, literal(tokens.slice(start, end + 1).join(''))]), end };
  }
  return undefined;
}

function toStep(token: string, before: string | undefined, after: string | undefined): Step {
  // `a/**` matches `a` as well.
  if (token === '/' && after === '**') return either([literal('/'), atEnd]);
  if (token === '**/') return anyFolders;
  if (token === '**' && !after && (!before || before.endsWith('/'))) return anything;
  if (token.startsWith('*')) return anythingInSegment;
  if (token === '?') return character(token, () => true);
  if (token.length > 2 && token.startsWith('[')) return either([inClass(token), literal(token)]);
  return literal(token.replace(/^\\(?=.)/s, ''));
}

const isSlashAt = (text: string, at: number): boolean => text[at] === '/';
const isPairAt = (text: string, at: number): boolean => (text.codePointAt(at) ?? 0) > 0xffff;

const atEnd: Step = (name, places) => places & name.end;

/** Every place from the first one on. A number and its negative differ in all bits above that. */
const anything: Step = (name, places) => (places | -places) & (2n * name.end - 1n);

const anyFolders: Step = (name, places) => places | (anything(name, places) & (name.slashes << 1n));

/** The carry of an addition runs from each place to the next slash, and flips the bits on its way. */
const anythingInSegment: Step = (name, places) => {
  const passable = name.where('*', (text, at) => !isSlashAt(text, at));
  return places | (((places & passable) + passable) ^ passable);
};

function literal(wanted: string): Step {
  const [key, length, first] = [`=${wanted}`, BigInt(wanted.length), wanted.charCodeAt(0)];
  const isAt = (text: string, at: number): boolean =>
    text.charCodeAt(at) === first && text.startsWith(wanted, at);
  return (name, places) => (places & name.where(key, isAt)) << length;
}

function character(token: string, fits: (code: number) => boolean): Step {
  const isAt = (text: string, at: number): boolean =>
    !isSlashAt(text, at) && fits(text.codePointAt(at) ?? 0);
  return (name, places) => {
    const fitting = places & name.where(token, isAt);
    const pairs = fitting & name.where('pair', isPairAt);
    return ((fitting ^ pairs) << 1n) | (pairs << 2n);
  };
}

function inClass(token: string): Step {
  const [, negation, members = ''] = /^\[([!^]?)(.+)\]$/s.exec(token) ?? [];
  const ranges = Array.from(members.matchAll(/(.)(?:-(.))?/gsu), ([, first = '', last = first]) => [
    first.codePointAt(0),
    last.codePointAt(0),
  ]);
  return character(
    token,
    (code) => ranges.some(([first = 0, last = 0]) => first <= code && code <= last) === !negation,
  );
}

function either(choices: Step[]): Step {
  return (name, places) => choices.reduce((all, choice) => all | choice(name, places), 0n);
}
