import { Problem } from '../problem.js';

/** The JSON value in a manifest's bytes, which are UTF-8 or UTF-16, with or without a mark. */
export function decodeManifest(bytes: Uint8Array): unknown {
  const text = decodeText(bytes);
  if (text.trim() === '') throw new Problem('invalid_manifest', 'the manifest is empty');
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message quotes the text, which may hold a password.
    throw new Problem('invalid_manifest', 'the manifest is not valid JSON');
  }
}

function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const detail = `the manifest is not valid ${encoding}; save or send it as UTF-8`;
    throw new Problem('invalid_manifest', detail);
  }
}

/** JSON begins with an ASCII character, so in UTF-16 one of the first two bytes is zero. */
function detectEncoding([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'UTF-16LE';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'UTF-16BE';
  return 'UTF-8';
}
