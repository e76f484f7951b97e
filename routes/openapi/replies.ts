import { FORMATS } from '../../src/archive/formats/formats.js';
import { PROBLEM_STATUS, type ProblemCode } from '../../src/base/problem.js';
import { PROBLEM_TYPE } from '../problems.js';
import { type Content, type Reply, ref, type Schema } from './types.js';

/** What can go wrong between a manifest and the first byte of its archive. */
export const ARCHIVE_PROBLEMS: ProblemCode[] = [
  'invalid_manifest',
  'invalid_request',
  'invalid_name',
  'duplicate_name',
  'unauthorized',
  'source_not_allowed',
  'source_unreadable',
  'source_not_found',
  'source_changed',
  'too_many_entries',
  'archive_too_large',
  'source_unsupported',
  'zip64_required',
  'spool_full',
  'shutting_down',
];

export const MANIFEST_PROBLEMS: ProblemCode[] = [
  ...ARCHIVE_PROBLEMS,
  'request_timeout',
  'manifest_too_large',
  'size_mismatch',
  'crc_mismatch',
  'digest_mismatch',
  'origin_failed',
  'origin_timeout',
];

export const LINK_PROBLEMS: ProblemCode[] = [
  'bundle_not_found',
  'store_unavailable',
  'shutting_down',
];

/** One reply for each status among `codes`, and one for anything else. */
export function problems(codes: ProblemCode[]): Record<string, Reply> {
  const content = { [PROBLEM_TYPE]: { schema: ref('Problem') } };
  const replies: Record<string, Reply> = {};
  for (const status of new Set(codes.map((code) => PROBLEM_STATUS[code]))) {
    const names = codes.filter((code) => PROBLEM_STATUS[code] === status);
    replies[status] = { description: names.map((code) => `\`${code}\``).join(', '), content };
  }
  return { ...replies, default: { description: 'Any other problem.', content } };
}

export const BINARY: Content[string] = { schema: { type: 'string', format: 'binary' } };

export function json(description: string, schema: Schema): Reply {
  return { description, content: { 'application/json': { schema } } };
}

/** `headers` are those beyond the ones that every download has, with their descriptions. */
export function archive(
  description: string,
  headers: Record<string, string> = {},
  otherContent: Content = {},
): Reply {
  const described = Object.entries({
    'Content-Disposition': 'The name to save the archive under.',
    'Content-Length': 'Exact, where it is known before the first byte.',
    'Accept-Ranges': '`bytes` for a bundle that resumes, and else `none`.',
    ...headers,
  });
  const { file: _, ...archives } = FORMATS;
  const mediaTypes = Object.values(archives).map(({ mediaType }) => mediaType);
  return {
    description,
    headers: Object.fromEntries(
      described.map(([name, text]) => [name, { description: text, schema: { type: 'string' } }]),
    ),
    content: { ...Object.fromEntries(mediaTypes.map((type) => [type, BINARY])), ...otherContent },
  };
}

export function text(description: string, type: string): Reply {
  return { description, content: { [type]: { schema: { type: 'string' } } } };
}
