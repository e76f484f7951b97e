import { once } from 'node:events';
import { pipeline, Readable, type Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from 'node:zlib';
import { Problem } from '../../base/problem.js';
import { Body } from '../fetch/pool/body.js';

/** Reads a header of an answer by its lower-case name. */
export type HeaderReader = (name: string) => string | undefined;

const MAX_CODINGS = 3;
const GZIP_NAME = /\.(gz|tgz|svgz)(["';]|$)/i;
const GZIP_TYPE = /^application\/(x-)?(gzip|gunzip)\b/i;

/**
 * The codings to undo, outermost first. As in a browser, a label that names no coding (`utf-8`,
 * `none`) is ignored, and a gzip file that is labelled as gzip-coded stays a gzip file.
 */
export function readCodings(header: HeaderReader, paths: string[]): string[] {
  const labels = header('content-encoding');
  if (!labels || header('content-length') === '0') return [];
  const codings = labels
    .split(',')
    .map((label) => label.trim().toLowerCase().replace(/^x-/, ''))
    .filter((label) => /^(gzip|deflate|br|zstd|compress)$/.test(label));
  const names = [...paths, header('content-disposition') ?? ''];
  const isGzipFile =
    names.some((name) => GZIP_NAME.test(name)) || GZIP_TYPE.test(header('content-type') ?? '');
  return codings.slice(isGzipFile && codings[0] === 'gzip' ? 1 : 0).reverse();
}

/** The decoded body. It fails if the coded one is cut short, and destroying it destroys that. */
export async function decode(body: Body, codings: string[], label: string): Promise<Body> {
  if (codings.length > MAX_CODINGS || codings.some((name) => /zstd|compress/.test(name))) {
    const names = codings.slice(0, MAX_CODINGS + 1).join(', ');
    throw new Problem(
      'origin_failed',
      `${label} sent a Content-Encoding (${names}) that is not supported`,
    );
  }
  let decoded = Readable.from(body, { objectMode: false });
  for (const coding of codings) {
    // A fault of either stream reaches the reader as an error of the decoder.
    decoded = pipeline(decoded, await decoderFor(coding, decoded), () => {});
  }
  return Body.from(decoded, () => body.destroy());
}

async function decoderFor(coding: string, coded: Readable): Promise<Transform> {
  if (coding === 'gzip') return createGunzip();
  if (coding === 'br') return createBrotliDecompress();
  // `deflate` should have a zlib header, whose first byte ends in 8, but some servers send none.
  await once(coded, 'readable');
  const start: Buffer | null = coded.read();
  if (start) coded.unshift(start);
  return start && start.readUInt8(0) % 16 !== 8 ? createInflateRaw() : createInflate();
}
