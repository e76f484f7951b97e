import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { seeded } from '#support/random.js';
import { listSourceFiles, type SourceFile, textOf } from './corpus.js';
import { KiB, MiB } from './figures.js';

/** A file's content, or the size of a sparse one. */
type Files = Iterable<[name: string, content: Buffer | number]>;

/** The files that are archived. Each method makes its set once, and gives their paths under `root`. */
export class Workloads {
  readonly root: string;
  readonly #scale: number;

  constructor(scale: number) {
    this.#scale = scale;
    this.root = join(tmpdir(), 'zipspout-bench', `scale-${scale}`);
  }

  scaled(amount: number): number {
    return Math.max(1, Math.round(amount * this.#scale));
  }

  media(): string[] {
    return this.#random('media', 64, this.scaled(8 * MiB));
  }

  videos(): string[] {
    return this.#random('videos', 10, this.scaled(48 * MiB));
  }

  film(): string[] {
    return this.#random('film', 1, this.scaled(512 * MiB));
  }

  /** What lies at an origin far away. */
  thumbnails(): string[] {
    return this.#random('thumbnails', this.scaled(1000), 64 * KiB);
  }

  /** What lies in a bucket. */
  objects(): string[] {
    return this.#random('objects', this.scaled(5000), 20_000);
  }

  small(): string[] {
    return this.#cached('small', () => {
      const files = listSourceFiles().filter(({ size }) => size <= 256 * KiB);
      const wanted = Math.min(this.scaled(10_000), files.length);
      return series(wanted, (index) => {
        const { name, path } = files[Math.floor((index * files.length) / wanted)] as SourceFile;
        return [name, readFileSync(path)];
      });
    });
  }

  text(): string[] {
    return this.#text('text', 4, this.scaled(32 * MiB));
  }

  mixed(): string[] {
    return alternate(this.media(), this.#text('reports', 24, this.scaled(2 * MiB)));
  }

  /** Ten entries, media and text in the shares of `mixed`. */
  order(): string[] {
    const photos = this.#random('order-photos', 5, this.scaled(0.8 * MiB));
    return alternate(photos, this.#text('order-notes', 5, this.scaled(0.2 * MiB)));
  }

  /** A thousand files of 100 bytes, where only the cost of an entry shows. */
  tiny(): string[] {
    return this.#text('tiny', 1000, 100);
  }

  /** Five files of 50 kB, where the cost of a request shows. */
  attachments(): string[] {
    return this.#random('attachments', 5, 50_000);
  }

  /** Twelve tables of 1 MiB, which a default link compresses. */
  tables(): string[] {
    const random = seeded('tables');
    const row = (id: number): string =>
      `${id},2026-0${random.int(1, 9)}-${random.int(10, 28)},customer-${random.int(1, 5000)},${random.int(100, 99_999) / 100},${random.pick(['paid', 'open', 'refunded'])}\n`;
    const table = (size: number): Buffer =>
      Buffer.from(
        Array.from({ length: Math.ceil(size / 32) }, (_, id) => row(id)).join(''),
      ).subarray(0, size);
    return this.#cached('tables', () =>
      series(12, (index) => [`${index}.csv`, table(this.scaled(MiB))]),
    );
  }

  sparse(size: number): string[] {
    return this.#cached(`sparse-${size}`, () => [['disk.raw', this.scaled(size)]]);
  }

  /** Half of `media`, as a stored zip from another writer. */
  kit(): { zip: string; files: string[] } {
    const files = this.media().slice(0, 32);
    const [zip] = this.#cached('kit', () => {
      const args = ['-cf', '-', '--format', 'zip', '--options', 'compression=store', '-b', '1'];
      const options = { cwd: this.root, maxBuffer: Infinity };
      return [['kit.zip', execFileSync('bsdtar', [...args, ...files], options)]];
    });
    return { zip: zip as string, files };
  }

  #random(set: string, count: number, size: number): string[] {
    const random = seeded(set);
    return this.#cached(set, () => series(count, (index) => [`${index}.jpg`, random.bytes(size)]));
  }

  #text(set: string, count: number, size: number): string[] {
    return this.#cached(set, () => {
      const take = textOf(listSourceFiles());
      return series(count, (index) => [`${index}.txt`, take(size)]);
    });
  }

  #cached(set: string, make: () => Files): string[] {
    // The list is written last, so a set that has one is whole.
    const list = join(this.root, `${set}.json`);
    if (existsSync(list)) return JSON.parse(readFileSync(list, 'utf8'));
    rmSync(join(this.root, set), { recursive: true, force: true });
    const names: string[] = [];
    for (const [name, content] of make()) {
      const path = join(this.root, set, name);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, typeof content === 'number' ? '' : content);
      if (typeof content === 'number') truncateSync(path, content);
      names.push(`${set}/${name}`);
    }
    writeFileSync(list, JSON.stringify(names));
    // The disk would otherwise be busy with these during the first timings.
    execFileSync('sync', ['--file-system', list]);
    return names;
  }
}

function* series(count: number, make: (index: number) => [string, Buffer]): Files {
  for (let index = 0; index < count; index++) yield make(index);
}

function alternate(first: string[], second: string[]): string[] {
  return second.flatMap((name, index) => [first[index] as string, name]);
}
