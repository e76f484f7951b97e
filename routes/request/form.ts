import { parse as parseHeader } from 'content-disposition';
import { Problem } from '../../src/base/problem.js';

// Forms are read as bytes here because URLSearchParams and FormData would silently put U+FFFD in
// the place of whatever is not UTF-8.

const MAX_FIELDS = 100;
const FIELD_AT_START = /^[\w%*+.~-]+=/;
const [PERCENT, PLUS, SPACE] = [0x25, 0x2b, 0x20];

export interface Field {
  name: string;
  value: Buffer;
}

/** Undefined unless the body is a form. Its type alone cannot tell: `curl -d` calls anything one. */
export function parseForm(body: Buffer, contentType: string): Field[] | undefined {
  const { type, parameters } = parseHeader(contentType);
  if (type === 'multipart/form-data' && parameters.boundary) {
    return parseMultipart(body, parameters.boundary);
  }
  if (!isUrlEncoded(body)) return undefined;
  return split(body, '&').map((pair) => {
    const equals = pair.includes('=') ? pair.indexOf('=') : pair.length;
    const name = percentDecode(pair.subarray(0, equals)).toString();
    const value = pair.subarray(equals + 1);
    // Whatever encodes a form encodes its quotes. Here a `+` was meant as one, and would be lost.
    if (name === 'manifest' && value.includes('"') && value.includes('+')) {
      const detail =
        'the manifest holds a "+", but is not URL-encoded; send the JSON as the whole body, or use curl --data-urlencode';
      throw new Problem('invalid_request', detail);
    }
    return { name, value: percentDecode(value) };
  });
}

/** Decoding such a form makes a copy of it. */
export function isUrlEncoded(body: Buffer): boolean {
  return FIELD_AT_START.test(body.toString('latin1', 0, 1024));
}

function parseMultipart(body: Buffer, boundary: string): Field[] {
  const parts = split(body, `--${boundary}`).slice(1, -1);
  return parts.map((part) => {
    const headEnd = part.indexOf('\r\n\r\n');
    const head = part.toString('latin1', 0, Math.min(headEnd, 8192));
    const disposition = /^content-disposition:(.*)/im.exec(head)?.[1] ?? '';
    const { name = '' } = parseHeader(disposition, { multipart: true }).parameters;
    return { name, value: part.subarray(headEnd + 4, -2) };
  });
}

function split(bytes: Buffer, separator: string): Buffer[] {
  const pieces: Buffer[] = [];
  let start = 0;
  for (let end = bytes.indexOf(separator); end >= 0; end = bytes.indexOf(separator, start)) {
    if (pieces.push(bytes.subarray(start, end)) > MAX_FIELDS) {
      throw new Problem('invalid_request', `the form has more than ${MAX_FIELDS} fields`);
    }
    start = end + separator.length;
  }
  return [...pieces, bytes.subarray(start)];
}

function percentDecode(bytes: Buffer): Buffer {
  const decoded = Buffer.allocUnsafe(bytes.length);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] ?? 0;
    const escaped = byte === PERCENT ? hex(bytes[at + 1]) * 16 + hex(bytes[at + 2]) : Number.NaN;
    if (Number.isNaN(escaped)) {
      decoded[length++] = byte === PLUS ? SPACE : byte;
    } else {
      decoded[length++] = escaped;
      at += 2;
    }
  }
  return decoded.subarray(0, length);
}

function hex(digit: number | undefined): number {
  return Number.parseInt(String.fromCharCode(digit ?? 0), 16);
}
