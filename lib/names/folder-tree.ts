export interface Folder {
  /** Counts up from 0, which is the top. */
  readonly id: number;
  readonly segment: string;
  readonly parent?: Folder;
}

/** The folders that names imply, as a tree, so that a deep name costs no more than its length. */
export class FolderTree {
  readonly #top: Folder = { id: 0, segment: '' };
  /** By the parent's id and the segment. */
  readonly #folders = new Map<string, Folder>();
  readonly #onNew: (folder: Folder) => void;
  #last = { path: '', folder: this.#top };

  /** `onNew` hears of a folder before it hears of any inside it. */
  constructor(onNew: (folder: Folder) => void) {
    this.#onNew = onNew;
  }

  /** The folder that a name lies in, or that it is if it ends in a slash. It is added if new. */
  folderOf(name: string): Folder {
    const end = name.lastIndexOf('/') + 1;
    const { path } = this.#last;
    if (end === path.length && name.startsWith(path)) return this.#last.folder;
    let folder = this.#top;
    for (const segment of name.split('/').slice(0, -1)) {
      folder = this.#folders.get(keyIn(folder, segment)) ?? this.#add(folder, segment);
    }
    this.#last = { path: name.slice(0, end), folder };
    return folder;
  }

  /** Whether a name without a final slash is that of a folder. */
  has(name: string): boolean {
    return this.#folders.size > 0 && this.#folders.has(keyIn(this.folderOf(name), baseOf(name)));
  }

  #add(parent: Folder, segment: string): Folder {
    const folder = { id: this.#folders.size + 1, segment, parent };
    this.#folders.set(keyIn(parent, segment), folder);
    this.#onNew(folder);
    return folder;
  }
}

export function keyIn(folder: Folder, segment: string): string {
  return `${folder.id}/${segment}`;
}

/** The last segment of a file's name, and nothing for a folder's. */
export function baseOf(name: string): string {
  return name.slice(name.lastIndexOf('/') + 1);
}
