import type { ArchiveFormat } from './schema.js';

const ENDING = /\.(zip|tar|tar\.gz|tgz)$/i;

/** Kinds of file that are a ZIP under another ending. */
const ZIP_BASED = new Set(
  `epub cbz odt ods odp odg odf odb ott ots otp otg docx docm dotx xlsx xlsm xltx pptx pptm potx vsdx
   xps oxps idml ora kra kmz 3mf usdz jar war ear aar apk aab ipa appx msix xpi vsix nupkg whl egg
   npz pkpass h5p imscc apkg sb3 mcpack asice asics wacz`.split(/\s+/),
);

export function formatOf(filename: string): ArchiveFormat | undefined {
  const ending = ENDING.exec(filename.trim())?.[1]?.toLowerCase();
  if (ending === undefined) return isZipBased(filename.trim()) ? 'zip' : undefined;
  return ending === 'tgz' ? 'tar.gz' : (ending as ArchiveFormat);
}

function isZipBased(name: string): boolean {
  const dot = name.lastIndexOf('.');
  return dot > 0 && ZIP_BASED.has(name.slice(dot + 1).toLowerCase());
}

/** A name that says what the archive is: the ending of another format gives way to its own. */
export function withEnding(filename: string, format: ArchiveFormat): string {
  const name = filename.trim();
  const stem = name.replace(ENDING, '');
  return stem && formatOf(name) === format ? name : `${stem || 'archive'}.${format}`;
}
