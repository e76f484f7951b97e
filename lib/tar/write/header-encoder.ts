import { ArchiveError, quote } from '../../errors.js';
import { checkCodePage, encodeText } from '../../names/code-pages.js';
import type { TarHeader } from '../entry.js';
import { encodePax, type PaxRecord } from '../pax.js';
import {
  ACCOUNT_LENGTH,
  BLOCK_SIZE,
  encodeUstar,
  MAX_LONG,
  MAX_SHORT,
  NAME_LENGTH,
  PAX_FLAG,
  PREFIX_LENGTH,
  paddingAfter,
  TYPE_FLAGS,
  type UstarFields,
} from '../ustar.js';

const NOT_ASCII = /[\u0080-\uffff]/;

/** Makes a ustar header, behind a pax header with whatever ustar cannot hold. */
export class HeaderEncoder {
  readonly #codePage: string | undefined;
  readonly #block = new Uint8Array(BLOCK_SIZE);
  #records: PaxRecord[] = [];

  constructor(codePage: string | undefined) {
    const isUtf8 = codePage === undefined || /^utf-?8$/i.test(codePage);
    this.#codePage = isUtf8 ? undefined : checkCodePage(codePage);
  }

  /** The result is valid until the next call. */
  encode(header: TarHeader): Uint8Array {
    this.#records = [];
    const path = this.#toBytes(header.name);
    const slash = findPrefixEnd(path);
    const needsRecord = slash === undefined || this.#isUtf8(path, header.name);
    if (needsRecord) this.#records.push(['path', path]);

    const fields: UstarFields = {
      name: slash === undefined ? path.slice(0, NAME_LENGTH) : path.slice(slash + 1),
      mode: header.mode,
      uid: this.#number('uid', header.uid, MAX_SHORT),
      gid: this.#number('gid', header.gid, MAX_SHORT),
      size: this.#number('size', header.size, MAX_LONG),
      mtime: this.#number('mtime', header.mtime, MAX_LONG),
      typeflag: TYPE_FLAGS[header.type],
      linkname: this.#text('linkpath', header.linkTarget, NAME_LENGTH),
      uname: this.#text('uname', header.uname, ACCOUNT_LENGTH - 1),
      gname: this.#text('gname', header.gname, ACCOUNT_LENGTH - 1),
      prefix: slash !== undefined && slash > 0 ? path.slice(0, slash) : '',
    };
    if (this.#records.length > 0) return this.#withPaxHeader(fields);
    encodeUstar(fields, this.#block);
    return this.#block;
  }

  #withPaxHeader(fields: UstarFields): Uint8Array {
    if (this.#codePage && this.#records.some(([, value]) => NOT_ASCII.test(value))) {
      this.#records.unshift(['hdrcharset', 'BINARY']);
    }
    const data = encodePax(this.#records);
    const size = data.length;
    const bytes = Buffer.allocUnsafe(2 * BLOCK_SIZE + size + paddingAfter(size)).fill(0);
    // A reader that knows no pax saves this header as a file.
    const disguise = { name: 'PaxHeader', prefix: '', linkname: '', mode: 0o644 };
    encodeUstar({ ...fields, ...disguise, size, typeflag: PAX_FLAG }, bytes);
    bytes.write(data, BLOCK_SIZE, 'latin1');
    encodeUstar(fields, bytes.subarray(-BLOCK_SIZE));
    return bytes;
  }

  /** What goes in the ustar field. Where a record overrides it, that is the nearest that fits. */
  #number(keyword: string, value: number, max: number): number {
    if (value >= 0 && value <= max) return value;
    this.#records.push([keyword, String(value)]);
    return value < 0 ? 0 : max;
  }

  #text(keyword: string, text: string, length: number): string {
    if (text === '') return text;
    const bytes = this.#toBytes(text);
    if (bytes.length > length || this.#isUtf8(bytes, text)) this.#records.push([keyword, bytes]);
    return bytes.slice(0, length);
  }

  /** Only a pax record tells a reader that bytes outside ASCII are UTF-8. */
  #isUtf8(bytes: string, text: string): boolean {
    return this.#codePage === undefined && bytes !== text;
  }

  /** One character for each byte. */
  #toBytes(text: string): string {
    if (!NOT_ASCII.test(text)) return text;
    const bytes = this.#codePage ? encodeText(text, this.#codePage) : Buffer.from(text);
    if (bytes) return bytes.toString('latin1');
    throw new ArchiveError('invalid_name', `${quote(text)} cannot be spelled in ${this.#codePage}`);
  }
}

/** The slash between prefix and name: -1 where no prefix is needed, undefined where none helps. */
function findPrefixEnd(path: string): number | undefined {
  if (path.length <= NAME_LENGTH) return -1;
  const slash = path.indexOf('/', path.length - NAME_LENGTH - 1);
  return slash > 0 && slash <= PREFIX_LENGTH && slash < path.length - 1 ? slash : undefined;
}
