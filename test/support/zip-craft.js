// Builds archives field by field, apart from the library: the shapes that no installed program
// writes, and the ones that nobody should.
import { crc32, deflateRawSync } from 'node:zlib';

const NOON_2020 = 0x50216000;
const MARK = 0xffffffff;

/** Little-endian fields from `[width, value]` pairs, and bytes as they are. */
export function pack(...fields) {
  const toBytes = (field) => {
    if (!Array.isArray(field)) return Buffer.from(field);
    const bytes = Buffer.alloc(8);
    bytes.writeBigUInt64LE(BigInt(field[1]));
    return bytes.subarray(0, field[0]);
  };
  return Buffer.concat(fields.map(toBytes));
}

export const extraField = (tag, data) => pack([2, tag], [2, data.length], data);

/**
 * An entry has `name` and `content`, and may set `method`, `descriptor` (its length), `zip64`,
 * `flags`, `dosTime`, `extra`, `localExtra`, `comment`, `madeBy` and `attributes`. It can lie by
 * `data`, `crc`, `size`, `compressedSize`, `offset` and `localName`. The archive may have a `comment`,
 * `zip64` end records, a digital `signature` and a false `count`.
 */
export function craftZip(entries, options = {}) {
  const { comment = '', zip64 = false, count = entries.length, signature } = options;
  const body = [];
  const headers = [];
  let offset = 0;
  for (const given of entries) {
    const entry = complete({ offset, ...given });
    body.push(localRecords(entry));
    headers.push(centralHeader(entry));
    offset += body.at(-1).length;
  }
  if (signature) headers.push(pack('PK\x05\x05', [2, signature.length], signature));
  const directory = Buffer.concat(headers);
  const totals = { count, size: directory.length, offset };
  const marks = { count: 0xffff, size: MARK, offset: MARK };
  const ends = zip64 ? zip64End(totals) : '';
  return pack(Buffer.concat(body), directory, ends, end(zip64 ? marks : totals, comment));
}

function complete({ content = '', method = 0, flags = 0, extra = '', comment = '', ...given }) {
  const plain = Buffer.from(content);
  const data = given.data ?? (method === 8 ? deflateRawSync(plain) : plain);
  return {
    data,
    method,
    extra,
    localExtra: extra,
    crc: plain.length > 0 ? crc32(plain) : 0,
    size: plain.length,
    compressedSize: data.length,
    dosTime: NOON_2020,
    madeBy: 20,
    attributes: 0,
    localName: given.name,
    zip64: given.descriptor >= 20,
    ...given,
    flags: flags | (given.descriptor ? 8 : 0),
    comment: Buffer.from(comment),
  };
}

/** From the version needed to the length of the extra data, then the name and that data. */
function sharedFields(entry, { crc, size, compressedSize }, name, extra, offset = []) {
  const wide = extraField(1, pack([8, size], [8, compressedSize], ...offset));
  const allExtra = pack(entry.zip64 ? wide : '', extra);
  const fields = pack(
    ...[entry.zip64 ? 45 : 20, entry.flags, entry.method].map((value) => [2, value]),
    ...[entry.dosTime, crc].map((value) => [4, value]),
    ...[compressedSize, size].map((value) => [4, entry.zip64 ? MARK : value]),
    ...[Buffer.byteLength(name), allExtra.length].map((value) => [2, value]),
  );
  return [fields, pack(name, allExtra)];
}

function localRecords(entry) {
  const stated = entry.descriptor ? { crc: 0, size: 0, compressedSize: 0 } : entry;
  const header = sharedFields(entry, stated, entry.localName, entry.localExtra);
  return pack('PK\x03\x04', ...header, entry.data, descriptor(entry));
}

function descriptor({ descriptor: length, crc, size, compressedSize }) {
  if (!length) return '';
  const width = length >= 20 ? 8 : 4;
  return pack(length % 8 ? '' : 'PK\x07\x08', [4, crc], [width, compressedSize], [width, size]);
}

function centralHeader(entry) {
  const { name, extra, offset, comment } = entry;
  const [fields, texts] = sharedFields(entry, entry, name, extra, [[8, offset]]);
  const rest = pack([2, comment.length], [4, 0], [4, entry.attributes]);
  const place = [4, entry.zip64 ? MARK : offset];
  return pack('PK\x01\x02', [2, entry.madeBy], fields, rest, place, texts, comment);
}

function zip64End({ count, size, offset }) {
  const totals = [count, count, size, offset].map((value) => [8, value]);
  const locator = pack('PK\x06\x07', [4, 0], [8, offset + size], [4, 1]);
  return pack('PK\x06\x06', [8, 44], [2, 45], [2, 45], [8, 0], ...totals, locator);
}

function end({ count, size, offset }, comment) {
  const text = pack([2, Buffer.byteLength(comment)], comment);
  return pack('PK\x05\x06', [4, 0], [2, count], [2, count], [4, size], [4, offset], text);
}
