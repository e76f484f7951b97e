import { ref, type Schema } from './types.js';

/** An object that always has all its `properties`, and sometimes the `optional` ones. */
function object(
  description: string,
  properties: Record<string, Schema>,
  optional: Record<string, Schema> = {},
): Schema {
  const required = Object.keys(properties);
  return { type: 'object', description, required, properties: { ...properties, ...optional } };
}

function field(type: string | string[], description: string, format?: string): Schema {
  return { type, description, ...(format && { format }) };
}

function list(description: string, items: Schema): Schema {
  return { type: 'array', description, items };
}

const url = field('string', 'Whoever has it can download.', 'uri');
const namedUrl = field('string', "The same link, ending in the archive's name.", 'uri');
const bytesSent = field('integer', 'What all responses that have ended have sent, whole or not.');
const filename = field('string', 'The name that a browser saves the archive under.');
const entries = field('integer', 'How many entries the archive has.');
const size = field(['integer', 'null'], "The archive's exact length, where known.");
const expiresAt = field('string', 'When the link stops working.', 'date-time');
const reference = field(['string', 'null'], "The manifest's `reference`.");
const requestId = field('string', "The request's id in the server's log.");
const code = field('string', 'A stable name for the kind of fault.');
const detail = field('string', 'What was wrong and where, for people.');

const downloads = object('The downloads on all replicas. A HEAD is none.', {
  started: field('integer', 'Responses that began. A resume is another one.'),
  completed: field(
    'integer',
    'Times that the last byte was delivered, and as many bytes as the archive has.',
  ),
  failed: field('integer', 'Requests that the server refused or could not finish.'),
});

const LINK = object(
  'A bundle that has been made. With parts, `entries` and `size` are those of all together.',
  {
    id: field('string', 'As secret as the link.'),
    url,
    namedUrl,
    expiresAt,
    entries,
    size,
    warnings: list(
      'What may trouble the recipient, each with a `code`, and a `detail` that says what to do.',
      object('A warning.', { code, detail }),
    ),
  },
  { parts: list('Present if the manifest has a `partSize`.', ref('Part')) },
);

const PART = object('One of the archives that a bundle was split into.', {
  url,
  namedUrl,
  filename,
  size,
  entries,
});

const PART_LIST = object('What the link of a split bundle gives a program.', {
  filename,
  parts: list('Download each of these.', ref('Part')),
});

const ENTRY_LIST = object("A page of a link's entries, in the archive's order.", {
  total: field('integer', 'How many entries the link has, in all its parts.'),
  entries: list(
    'Empty past the last entry.',
    object('An entry.', {
      index: field('integer', 'Counted from 0.'),
      name: field('string', "Its path in the archive. A folder's ends in a slash."),
      size: field('integer', 'Its length before compression.'),
      mtime: field('string', 'When it was last changed.', 'date-time'),
    }),
  ),
});

const STATUS = object(
  'What has become of a bundle. That of a split one covers all its parts.',
  {
    reference,
    filename,
    entries,
    size,
    createdAt: field(['string', 'null'], 'Null for a link of release 0.1.', 'date-time'),
    expiresAt,
    downloads,
    bytesSent,
    lastError: {
      ...object('The true cause of the latest failed download.', {
        code,
        detail,
        at: field('string', 'When it failed.', 'date-time'),
        requestId,
      }),
      type: ['object', 'null'],
    },
  },
  {
    parts: list(
      'Present for a bundle that was split: each part with its own `downloads`.',
      object('The status of a part.', {
        filename,
        size,
        entries,
        downloads,
        bytesSent,
        revoked: field('boolean', 'Whether this part alone was revoked, along with its counts.'),
      }),
    ),
  },
);

const EVENT = object('The body of a webhook. It never holds a link.', {
  type: { type: 'string', enum: ['download.completed', 'download.failed'] },
  timestamp: field('string', 'When it happened.', 'date-time'),
  data: object(
    'The download. `filename`, `entries` and `size` are null if it failed before it had a plan.',
    {
      reference,
      requestId,
      filename: { ...filename, type: ['string', 'null'] },
      entries: { ...entries, type: ['integer', 'null'] },
      size,
      bytes: field('integer', 'How many bytes this response sent.'),
      part: {
        ...object('Which part of a split bundle this is.', {
          number: field('integer', 'Counted from 1.'),
          of: field('integer', 'How many parts there are.'),
        }),
        type: ['object', 'null'],
      },
    },
    { error: object('Why it failed. Only in `download.failed`.', { code, detail }) },
  ),
});

const exportId = field('string', 'Names the export for seven days.');
const exportError = object('Why it failed.', { code, detail });
const storedObject = {
  url: field('string', "The object's `s3://` URL."),
  size: field('integer', 'Its length.'),
};

const EXPORT = object(
  'What has become of an export. A split one counts all its objects together.',
  {
    id: exportId,
    state: {
      ...field(
        'string',
        '`queued` or `running`, and in the end `completed`, `failed` or `cancelled`.',
      ),
      enum: ['queued', 'running', 'completed', 'failed', 'cancelled'],
    },
    reference,
    entries: { ...entries, type: ['integer', 'null'] },
    size,
    bytesWritten: field('integer', 'What the store has taken so far.'),
    skipped: list(
      'The first 1,000 files that were left out, each with its `name`, `code` and `detail`.',
      object('A file.', { name: field('string', 'Its name in the archive.'), code, detail }),
    ),
    objects: list(
      'Once it has completed: the `url`, `size` and a freshly signed `downloadUrl` of each.',
      object('An object.', { ...storedObject, downloadUrl: url }),
    ),
    error: { ...exportError, type: ['object', 'null'] },
  },
);

const EXPORT_EVENT = object("The body of an export's webhook. It never holds a `downloadUrl`.", {
  type: { type: 'string', enum: ['export.completed', 'export.failed'] },
  timestamp: field('string', 'When it happened.', 'date-time'),
  data: object(
    'The export. It has `entries`, `size` and `objects` if it completed, and else `error`.',
    { id: exportId, reference, requestId },
    {
      entries,
      size,
      objects: list('What was written.', object('An object.', storedObject)),
      error: exportError,
    },
  ),
});

const PROBLEM = object(
  'A fault found before the first byte, as `application/problem+json` (RFC 9457).',
  {
    title: field('string', 'The name of the status.'),
    status: field('integer', 'The HTTP status.'),
    code,
    detail,
  },
  {
    errors: list(
      'Each fault with a JSON `pointer` into the manifest, its `code` and `detail`.',
      object('One fault.', { pointer: field('string', 'Such as `/entries/3`.'), code, detail }),
    ),
    requestId,
  },
);

export const REPLY_SCHEMAS: Record<string, Schema> = {
  Link: LINK,
  Part: PART,
  PartList: PART_LIST,
  EntryList: ENTRY_LIST,
  Status: STATUS,
  Event: EVENT,
  Export: EXPORT,
  ExportEvent: EXPORT_EVENT,
  Problem: PROBLEM,
};
