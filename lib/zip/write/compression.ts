import { crc32 } from '../../codec/crc32.js';
import { type Codec, type DeflateSettings, deflateBlock } from '../../codec/deflate-block.js';
import { dispose } from '../../memory/dispose.js';
import { onThreads } from '../../threads/jobs.js';
import { METHOD } from '../records/records.js';

/** `auto` stores what is already compressed, and deflates the rest. */
export type Compression = 'auto' | 'store' | 'deflate';

export interface CompressionSettings extends DeflateSettings {
  compression: Compression;
}

const COMPRESSED_ENDINGS = new Set(
  `jpg jpeg png gif webp avif heic heif jxl jp2
   mp4 m4v mov mkv webm wmv flv 3gp mp3 m4a aac ogg oga ogv opus flac wma
   zip gz tgz bz2 tbz2 xz txz zst lz lzma br 7z rar cab deb rpm
   jar war apk ipa whl nupkg epub docx xlsx pptx odt ods odp woff woff2`.split(/\s+/),
);

/** Below this, trying the whole costs little more than trying a sample. */
export const MIN_SAMPLED_SIZE = 64 * 1024;
const SAMPLE_HALF = 8 * 1024;

/** What can be decided without the content. `auto` remains for a kind that is not known. */
export function compressionFor(name: string, asked: Compression, level: number): Compression {
  if (level === 0) return 'store';
  if (asked !== 'auto') return asked;
  const dot = name.lastIndexOf('.');
  return dot >= 0 && COMPRESSED_ENDINGS.has(name.slice(dot + 1).toLowerCase()) ? 'store' : 'auto';
}

/** Both ends of an entry's first block, since a file's own header is seldom like the rest. */
export function takeSample(block: Uint8Array): Buffer {
  return Buffer.concat([block.subarray(0, SAMPLE_HALF), block.subarray(-SAMPLE_HALF)]);
}

export function sampleShrinks({ sample, codec }: { sample: Uint8Array; codec: Codec }): boolean {
  const deflated = deflateBlock(sample, { codec, level: 1 });
  const shrinks = deflated.length < sample.length * 0.99;
  dispose(deflated);
  return shrinks;
}

export interface EncodedBlock {
  method: number;
  crc32: number;
  compressedSize: number;
}

/** Replaces the first `size` bytes of `space`, a whole entry, by their form in the archive. */
export function encodeBlock(
  space: Uint8Array,
  size: number,
  settings: CompressionSettings,
): EncodedBlock {
  const plain = space.subarray(0, size);
  const stored = { method: METHOD.stored, crc32: crc32(plain), compressedSize: size };
  const { compression, codec } = settings;
  if (compression === 'store' || size === 0) return stored;
  const isSampled = compression === 'auto' && size >= MIN_SAMPLED_SIZE;
  if (isSampled && !sampleShrinks({ sample: takeSample(plain), codec })) return stored;

  const deflated = deflateBlock(plain, settings);
  const compressedSize = deflated.length;
  const isUsed = compression === 'deflate' || compressedSize < size;
  if (isUsed) space.set(deflated);
  dispose(deflated);
  return isUsed ? { method: METHOD.deflated, crc32: stored.crc32, compressedSize } : stored;
}

export function encodeBlockIn(job: {
  memory: ArrayBuffer;
  size: number;
  settings: CompressionSettings;
}): EncodedBlock & { memory: ArrayBuffer } {
  const { memory, size, settings } = job;
  return { ...encodeBlock(new Uint8Array(memory), size, settings), memory };
}

export const sampleShrinksOnThread = onThreads(import.meta.url, 'sampleShrinks', sampleShrinks);
export const encodeBlockOnThread = onThreads(import.meta.url, 'encodeBlockIn', encodeBlockIn);
