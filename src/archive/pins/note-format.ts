import type { ProblemCode } from '../../base/problem.js';

/**
 * What downloads add to a stored plan, as JSON. A reader passes over fields that it does not know.
 * Sources go by their numbers in source-index.ts.
 */
export interface Note {
  /** Tells the notes of one open plan, in one process, from those of all others. */
  by?: string;
  /** Each is a first source, and the CRCs from there on: four bytes each, little-endian, in base64. */
  crcRuns?: [number, string][];
  /** Each is a source, the start and end of a range of it, and the CRC of that range. */
  ranges?: [number, number, number, number][];
  /** Local files that were met under another ctime than the plan has, before their CRC was known. */
  adopted?: number[];
  /** A fault by which wrong bytes may have reached a client. */
  failure?: { code: ProblemCode; detail: string };

  /** Only read, from the notes of version 1 records: pairs of a source and its CRC. */
  crcs?: number[];
  /** Likewise: each is a source, an offset in it, and the CRC up to there. */
  checkpoints?: [number, number, number][];
}

export function toCrcRuns(
  sources: number[],
  crcOf: (source: number) => number,
): [number, string][] {
  const runs: number[][] = [];
  for (const source of sources.toSorted((a, b) => a - b)) {
    const run = runs.at(-1);
    if (run?.at(-1) === source - 1) run.push(source);
    else runs.push([source]);
  }
  return runs.map((run) => {
    const bytes = Buffer.alloc(4 * run.length);
    for (const [place, source] of run.entries()) bytes.writeUInt32LE(crcOf(source), 4 * place);
    return [run[0] ?? 0, bytes.toString('base64')];
  });
}

/** Pairs of a source and its CRC, in whichever form the note has them. */
export function* crcsOf({ crcRuns = [], crcs = [] }: Note): Generator<[number, number]> {
  for (const [first, text] of crcRuns) {
    const bytes = Buffer.from(text, 'base64');
    for (let at = 0; at < bytes.length; at += 4) yield [first + at / 4, bytes.readUInt32LE(at)];
  }
  for (let at = 0; at + 1 < crcs.length; at += 2) yield [crcs[at] ?? 0, crcs[at + 1] ?? 0];
}

export function rangesOf({ ranges = [], checkpoints = [] }: Note): NonNullable<Note['ranges']> {
  return ranges.concat(checkpoints.map(([source, end, crc32]) => [source, 0, end, crc32]));
}
