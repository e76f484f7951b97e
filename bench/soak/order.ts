import { crc32 } from 'node:zlib';
import type { StockFile } from './stock.js';
import type { Random } from './trouble.js';
import type { World } from './world.js';

export interface Options {
  format: 'zip' | 'tar' | 'tar.gz';
  password?: string;
  onMissing?: 'skip';
  [option: string]: unknown;
}

interface Expected {
  /** Any of these is right. */
  digests: string[];
  /** False where its source may fail or change. */
  isSteady: boolean;
}

/** A request, and the files that a good answer holds. */
export interface Order {
  manifest: Options & { entries: object[] };
  expected: Map<string, Expected>;
}

type Item = [entry: object, expected: [string, Expected][]];

export const steadyFiles = (prefix: string, files: StockFile[]): [string, Expected][] =>
  files.map(({ name, digest }) => [prefix + name, { digests: [digest], isSteady: true }]);

export function randomOptions(random: Random): Options {
  const sometimes = <T>(share: number, option: T): T | undefined =>
    random.chance(share) ? option : undefined;
  const format = random.pick(['zip', 'zip', 'zip', 'tar', 'tar.gz']);
  const level = sometimes(0.3, { level: random.int(0, 9) });
  const common = { format, ...sometimes(0.05, { reproducible: true }) };
  if (format !== 'zip') return { ...common, ...(format === 'tar.gz' && level) };
  return {
    ...common,
    ...level,
    compression: random.pick(['auto', 'store', 'store', 'deflate']),
    bufferPerEntry: random.pick(['auto', 'auto', true, false]),
    zip64: random.pick(['auto', 'auto', 'on', 'off']),
  };
}

export function randomOrder(world: World, random: Random): Order {
  const options = randomOptions(random);
  if (options.format === 'zip' && !options.reproducible && random.chance(0.15)) {
    options.password = 'soak';
    options.encryption = random.pick(['aes256', 'aes128', 'zipcrypto']);
  }
  if (random.chance(0.2)) options.onMissing = 'skip';
  const isRisky = random.chance(0.35);
  const items = Array.from({ length: random.int(1, 7) }, (_, index) => {
    const name = `${index} ${random.pick(['plain', 'deep/er', '請求書', 'x'.repeat(120)])}`;
    const make = isRisky && random.chance(0.5) ? riskyItem : steadyItem;
    return make(world, random, name, options);
  });
  return {
    manifest: { ...options, entries: items.map(([entry]) => entry) },
    expected: new Map(items.flatMap(([, expected]) => expected)),
  };
}

const anyFile = ({ stock }: World, random: Random): StockFile =>
  random.pick(random.chance(0.2) ? stock.large : stock.small);

function steadyItem(world: World, random: Random, stem: string, { format }: Options): Item {
  const { stock, origin } = world;
  const anywhere = (path: string): object =>
    random.pick([
      { path },
      { path },
      { url: `${origin.url}/${path}` },
      { url: `s3://stock/${path}` },
    ]);
  if (random.chance(0.1)) {
    const texts = stock.small.filter(({ name }) => name.endsWith('.txt'));
    const folders = [{ path: 'small' }, { url: 's3://stock/small/' }];
    const isMerged = format === 'zip' && random.chance(0.6);
    const source = isMerged ? { ...anywhere('kit.zip'), merge: true } : random.pick(folders);
    const [filter, files] = random.chance(0.7)
      ? [{ include: ['*.txt'] }, texts]
      : [{}, stock.small];
    return [{ name: stem, ...source, ...filter }, steadyFiles(`${stem}/`, files)];
  }
  const file = anyFile(world, random);
  const isSmall = stock.small.includes(file);
  const source =
    isSmall && random.chance(0.15)
      ? { base64: file.content.toString('base64') }
      : anywhere(`${isSmall ? 'small' : 'large'}/${file.name}`);
  const entry = { name: stem + file.name, ...source, ...statedFacts(file, random) };
  return [entry, steadyFiles(stem, [file])];
}

function riskyItem(world: World, random: Random, stem: string): Item {
  const isFlaky = random.chance(0.6);
  const versions: StockFile[] = isFlaky
    ? [anyFile(world, random)]
    : random.pick(world.stock.changing);
  const file: StockFile = random.pick(versions);
  const path = `${isFlaky ? 'flaky' : 'changing'}/${file.name}`;
  const source = isFlaky || random.chance(0.5) ? { url: `${world.origin.url}/${path}` } : { path };
  const name = stem + file.name;
  const facts = statedFacts(file, random);
  const fitting = versions.filter(({ content }) =>
    'crc32' in facts ? content === file.content : !facts.size || facts.size === content.length,
  );
  const digests = fitting.map(({ digest }) => digest);
  return [{ name, ...source, ...facts }, [[name, { digests, isSteady: false }]]];
}

function statedFacts({ content }: StockFile, random: Random): { size?: number; crc32?: number } {
  const size = content.length;
  return random.pick([{}, {}, { size }, { size, crc32: size > 0 ? crc32(content) : 0 }]);
}
