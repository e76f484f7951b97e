import { createHash, type Hash } from 'node:crypto';
import { crc32 } from '../../../lib/codec/crc32.js';
import { type Algorithm, DIGEST_BYTES } from '../../../lib/codec/digest.js';
import { numbered } from '../../../lib/names/spelling.js';
import { FILE_TYPE } from '../../../lib/zip/records/records.js';
import { Pace } from '../../base/pace.js';
import { PRICE, textBytes } from '../../capacity/prices.js';
import type { Manifest } from '../../manifest/schema.js';
import type { Checksums, Plan, PlanEntry, PlanOptions } from '../plan.js';
import { bagFolder, DECLARATION, labelLines, payloadFolder } from './bag.js';

// The lists are the entries that `checksums` and `bagit` add after all others: a checksum file, or
// the tag files of a bag. A pinned plan has them. Any other gets them while it is written.

/** The payload folder, which must exist even if it is empty, and four tag files. */
const BAG_LISTS = 5;
const LINES_PER_PIECE = 1000;

/** What a manifest asks for. The names of its entries must have been settled. */
export function checksumsOf(manifest: Manifest, entries: PlanEntry[]): Checksums | undefined {
  const algorithm = listedAlgorithm(manifest);
  if (!algorithm) return undefined;
  if (manifest.bagit) return { algorithm, bagInfo: labelLines(manifest.bagit) };
  return { algorithm, fileName: freeName(`${algorithm.toUpperCase()}SUMS`, entries) };
}

/** Whether the lists of a manifest may need a digest that only reading a file can give. */
export function mayLackDigests(manifest: Manifest): boolean {
  const algorithm = listedAlgorithm(manifest);
  if (!algorithm) return false;
  return manifest.entries.some(
    (entry) => (entry.path ?? entry.url) !== undefined && !entry[algorithm],
  );
}

function listedAlgorithm({ checksums, bagit }: Manifest): Algorithm | undefined {
  return checksums ?? (bagit ? 'sha256' : undefined);
}

/** Also on a disk that ignores case. */
function freeName(wanted: string, entries: PlanEntry[]): string {
  const alike = new RegExp(`^${wanted}[^/]*`, 'i');
  const taken = new Set(entries.map(({ name }) => alike.exec(name)?.[0].toUpperCase()));
  let name = wanted;
  for (let count = 2; taken.has(name); count++) name = numbered(wanted, count);
  return name;
}

/** What an entry's digest and its line take of the heap. The line is held twice while it is joined. */
export function listedBytes({ name }: PlanEntry, { algorithm }: Checksums): number {
  const digits = 2 * DIGEST_BYTES[algorithm];
  return 8 * PRICE.planValue + digits + 2 * (digits + 3) + 4 * textBytes(name);
}

/** How many entries a plan has yet to get. */
export function pendingLists({ options: { checksums }, entries }: Plan): number {
  if (!checksums || entries.at(-1)?.isList) return 0;
  return checksums.bagInfo === undefined ? 1 : BAG_LISTS;
}

/** The algorithm of the digest that the lists need of an entry, if only reading it can give that. */
export function lackingDigest(entry: PlanEntry, { checksums }: PlanOptions): Algorithm | undefined {
  if (!checksums || !entry.location || !isListed(entry)) return undefined;
  return entry.digests?.[checksums.algorithm] ? undefined : checksums.algorithm;
}

/** `sha256sum -c` would follow a symlink, and find other bytes than the archive has. */
function isListed({ name, isList, linkTarget, mode, kept }: PlanEntry): boolean {
  if (isList || name.endsWith('/') || linkTarget !== undefined) return false;
  const fullMode = kept ? kept.externalAttributes >>> 16 : (mode ?? 0);
  return (fullMode & FILE_TYPE.mask) !== FILE_TYPE.symlink;
}

/** A length that an entry's line in the lists does not pass. */
export function lineLength(entry: PlanEntry, { checksums }: PlanOptions): number {
  if (!checksums || !isListed(entry)) return 0;
  return 2 * DIGEST_BYTES[checksums.algorithm] + Buffer.byteLength(`  ./${entry.name}\n`);
}

/**
 * The plan with its lists, for which it must have every digest. With `standIn` in the place of
 * those that it lacks, the result is good only for its lengths.
 */
export async function withLists(plan: Plan, signal: AbortSignal, standIn?: '0'): Promise<Plan> {
  const { entries, options } = plan;
  if (!options.checksums || pendingLists(plan) === 0) return plan;
  const lists = new Lists(options.checksums, options);
  const blank = standIn?.repeat(2 * DIGEST_BYTES[options.checksums.algorithm]);
  const pace = new Pace(signal);
  for (const entry of entries) {
    if (pace.isDue) await pace.pause();
    lists.add(entry, entry.size ?? 0, blank);
  }
  return { ...plan, entries: entries.concat(lists.finish()) };
}

/** Makes the lists of the entries that it is given. */
export class Lists {
  readonly #checksums: Checksums;
  readonly #options: PlanOptions;
  /** What the names in the lists are relative to. */
  readonly #top: string;
  readonly #ofNothing: string;
  readonly #lines: Text;
  #bytes = 0;
  #files = 0;

  constructor(checksums: Checksums, options: PlanOptions) {
    this.#checksums = checksums;
    this.#options = options;
    this.#top = checksums.bagInfo === undefined ? '' : bagFolder(options.filename);
    this.#ofNothing = createHash(checksums.algorithm).digest('hex');
    this.#lines = new Text(checksums.algorithm);
  }

  /** No name holds a backslash or a line break, so none needs the escapes of `sha256sum`. */
  add(entry: PlanEntry, size: number, found?: string): void {
    if (!isListed(entry)) return;
    const { name, location, digests } = entry;
    const digest = location ? (digests?.[this.#checksums.algorithm] ?? found) : this.#ofNothing;
    if (digest === undefined) throw new TypeError('an entry is listed before it has been hashed');
    // To `sha256sum`, a bare hyphen is its standard input.
    this.#lines.add(`${digest}  ${name === '-' ? './-' : name.slice(this.#top.length)}\n`);
    this.#bytes += size;
    this.#files++;
  }

  finish(): PlanEntry[] {
    const { algorithm, fileName = '', bagInfo } = this.#checksums;
    const { filename, time: mtime } = this.#options;
    const entryOf = (name: string, text: Text): PlanEntry => ({
      ...text.toContent(),
      name: this.#top + name,
      mtime,
      isList: true,
    });
    if (bagInfo === undefined) return [entryOf(fileName, this.#lines)];

    const oxum = `Payload-Oxum: ${this.#bytes}.${this.#files}\n`;
    const tagFiles: [string, Text][] = [
      ['bagit.txt', new Text(algorithm).add(DECLARATION)],
      ['bag-info.txt', new Text(algorithm).add(bagInfo + oxum)],
      [`manifest-${algorithm}.txt`, this.#lines],
    ];
    const tagManifest = new Text(algorithm);
    for (const [name, text] of tagFiles) tagManifest.add(`${text.digest()}  ${name}\n`);
    return [
      { name: payloadFolder(filename), mtime, isList: true },
      ...tagFiles.map(([name, text]) => entryOf(name, text)),
      entryOf(`tagmanifest-${algorithm}.txt`, tagManifest),
    ];
  }
}

/** Summed a piece at a time as it grows, so that a long list never holds up the process. */
class Text {
  readonly #hash: Hash;
  readonly #pieces: string[] = [];
  #lines: string[] = [];
  #size = 0;
  #crc32 = 0;

  constructor(algorithm: Algorithm) {
    this.#hash = createHash(algorithm);
  }

  add(line: string): this {
    if (this.#lines.push(line) >= LINES_PER_PIECE) this.#closePiece();
    return this;
  }

  digest(): string {
    this.#closePiece();
    return this.#hash.copy().digest('hex');
  }

  /** Stored and with its CRC, so that its length in any archive is known without reading it. */
  toContent(): Omit<PlanEntry, 'name'> {
    this.#closePiece();
    const location = { kind: 'inline', encoding: 'utf8', data: this.#pieces.join('') } as const;
    return { location, size: this.#size, crc32: this.#crc32, compression: 'store' };
  }

  #closePiece(): void {
    const piece = this.#lines.join('');
    const bytes = Buffer.from(piece);
    this.#lines = [];
    this.#pieces.push(piece);
    this.#hash.update(bytes);
    this.#size += bytes.length;
    this.#crc32 = crc32(bytes, this.#crc32);
  }
}
