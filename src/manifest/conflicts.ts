import { ALGORITHMS } from '../../lib/codec/digest.js';
import type { ArchiveFormat, GivenOptions, ManifestEntry } from './schema.js';

// Fields that are each valid, but make no sense together.

/** Takes the field to blame, if there is one, and the rest of a sentence about it. */
export type Report = (field: string | undefined, complaint: string) => void;

const SOURCES = ['path', 'url', 'text', 'base64', 'content'] as const;

export function checkOptions(options: GivenOptions, format: ArchiveFormat, report: Report): void {
  if (options.bagit && options.links === 'keep') {
    report('links', 'cannot be "keep" in a bag, whose manifest can list only files');
  }
  if (format !== 'zip') {
    reportZipOnly(options, ['password', 'encryption', 'comment'], format, report);
    if (options.zip64 === 'on') report('zip64', zipOnly(format));
    if (format === 'tar' && options.compression === 'deflate') {
      report('compression', 'cannot be "deflate" in a plain tar; use the format "tar.gz"');
    }
    return;
  }
  if (options.tar) report('tar', 'needs the format "tar" or "tar.gz"');
  if (options.encryption && !options.password) report('encryption', 'needs a "password"');
  if (options.password && options.reproducible) {
    report('reproducible', 'cannot go with a "password": encryption differs in every download');
  }
}

export function checkNoBundleOptions(options: GivenOptions, report: Report, but: string[]): void {
  for (const field of [
    'expiresIn',
    'measure',
    'partSize',
    'pinVersions',
    'downloadLimit',
  ] as const) {
    if (!options[field] || options[field] === 'auto' || but.includes(field)) continue;
    report(field, 'applies only to a link, made by POST /v1/bundles');
  }
}

export function checkEntry(entry: ManifestEntry, format: ArchiveFormat, report: Report): void {
  const [source, second] = SOURCES.filter((field) => entry[field] !== undefined);
  if (second) report(second, `cannot go with "${source}": an entry has one source`);
  else if (source === undefined) checkEmptyFolder(entry, report);
  else if (source !== 'path' && source !== 'url') checkInline(entry, source, report);

  const isHttp = /^http/i.test(entry.url ?? '');
  if (entry.headers && !isHttp) report('headers', 'needs an http:// or https:// "url"');
  const isFetched = entry.path !== undefined || entry.url !== undefined;
  if (entry.merge && !isFetched) report('merge', 'needs the "path" or "url" of a zip');
  for (const field of ['include', 'exclude'] as const) {
    if (entry[field]?.length && !entry.merge && (isHttp || !isFetched)) {
      report(field, 'applies only to a folder or to a merged zip');
    }
  }
  if (entry.codePage && !entry.merge) report('codePage', 'applies only to a merged zip');
  checkRemoteFile(entry, report);
  if (format !== 'zip') checkTarEntry(entry, format, report);
}

function checkRemoteFile(entry: ManifestEntry, report: Report): void {
  const { url = '', name = '' } = entry;
  const isS3 = /^s3:/i.test(url);
  const isFile = url !== '' && !(isS3 && /^s3:\/\/[^/]*$|\/$/i.test(url));
  if (entry.versionId && !(isS3 && isFile)) report('versionId', 'needs the s3:// "url" of a file');
  if (entry.storage && !isS3) report('storage', 'needs an s3:// "url"');
  if (entry.nameFrom !== 'origin') return;
  if (!isFile || entry.merge) report('nameFrom', 'needs the "url" of a file that is not merged');
  else if (name !== '' && !name.endsWith('/')) {
    report('nameFrom', 'cannot go with a "name", unless that ends in "/" and so names a folder');
  }
}

function checkEmptyFolder(entry: ManifestEntry, report: Report): void {
  if (!entry.name?.endsWith('/')) {
    report(undefined, 'needs a "path", "url", "text" or "base64", or a "name" that ends in "/"');
    return;
  }
  for (const field of ['size', 'crc32', ...ALGORITHMS] as const) {
    if (entry[field]) report(field, 'does not apply to a folder');
  }
}

function checkInline(entry: ManifestEntry, source: string, report: Report): void {
  if (!entry.name) report('name', `is needed for an entry with "${source}"`);
  else if (entry.name.endsWith('/')) report('name', `ends in "/", but a folder has no "${source}"`);
}

function checkTarEntry(entry: ManifestEntry, format: ArchiveFormat, report: Report): void {
  reportZipOnly(entry, ['comment', 'level'], format, report);
  if (entry.compression === (format === 'tar' ? 'deflate' : 'store')) {
    report('compression', zipOnly(format));
  }
}

function reportZipOnly<Fields>(
  given: Fields,
  fields: (keyof Fields & string)[],
  format: ArchiveFormat,
  report: Report,
): void {
  for (const field of fields) {
    if (given[field] !== undefined && given[field] !== '') report(field, zipOnly(format));
  }
}

function zipOnly(format: ArchiveFormat): string {
  return `is not possible in a ${format} archive; leave it out, or use the format "zip"`;
}
