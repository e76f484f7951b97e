import type { EntrySpan } from '../../archive/ranges/layout.js';
import { textBytes } from '../../capacity/prices.js';
import type { PlanEntry } from '../../plan/plan.js';
import type { FolderAddress } from './choice.js';

/** What each takes of the heap. */
const BYTES = { folder: 700, span: 64, file: 12 };
export const SPAN_BYTES: number = BYTES.span;

/** A folder that a link's names show, whether or not it has an entry of its own. */
export class Folder implements FolderAddress {
  /** The last segment of its path. The top has none. */
  readonly name: string;
  readonly parent: Folder | undefined;
  readonly index: number;
  readonly depth: number;
  /** What is directly in it, in the archive's order. Files go by their indexes. */
  readonly folders: Map<string, Folder> = new Map();
  readonly files: number[] = [];
  /** These three cover all that is under it, however deep. */
  readonly spans: EntrySpan[] = [];
  fileCount = 0;
  size = 0;

  constructor(name = '', parent?: Folder, index = 0) {
    this.name = name;
    this.parent = parent;
    this.index = index;
    this.depth = parent ? parent.depth + 1 : 0;
  }

  /** Puts the next entry under this folder, which is the top. Returns the bytes that this takes. */
  add(index: number, { name, size = 0 }: PlanEntry): number {
    const segments = name.split('/');
    const isFile = segments.pop() !== '';
    let bytes = BYTES.file + this.#cover(index, isFile, size);
    let folder: Folder = this;
    for (const segment of segments) {
      let inner = folder.folders.get(segment);
      if (!inner) {
        inner = new Folder(segment, folder, index);
        folder.folders.set(segment, inner);
        // A segment keeps the whole name alive that it was cut from.
        bytes += BYTES.folder + textBytes(name);
      }
      folder = inner;
      bytes += folder.#cover(index, isFile, size);
    }
    if (isFile) folder.files.push(index);
    return bytes;
  }

  /** The folder that an entry's name leads through at `depth`, by default the last one. */
  find(name: string, depth?: number): Folder | undefined {
    const segments = name.split('/').slice(0, -1);
    if (depth !== undefined && depth > segments.length) return undefined;
    let folder: Folder | undefined = this;
    for (const segment of segments.slice(0, depth)) folder = folder?.folders.get(segment);
    return folder;
  }

  #cover(index: number, isFile: boolean, size: number): number {
    this.fileCount += Number(isFile);
    this.size += size;
    const last = this.spans.at(-1);
    if (last?.end === index) {
      last.end++;
      return 0;
    }
    this.spans.push({ first: index, end: index + 1 });
    return BYTES.span;
  }
}
