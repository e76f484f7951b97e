import type { ProblemCode } from '../../src/base/problem.js';
import { LIST_LIMIT } from '../entries.js';
import { FOLDER_FILTERS, FOLDER_OPTIONS } from '../request/folder-query.js';
import { BUNDLE_EXAMPLES, EXPORT_EXAMPLES, MANIFEST_EXAMPLES } from './examples.js';
import {
  ARCHIVE_PROBLEMS,
  archive,
  BINARY,
  json,
  LINK_PROBLEMS,
  MANIFEST_PROBLEMS,
  problems,
  text,
} from './replies.js';
import { entrySchemas, optionSchemas } from './schemas.js';
import {
  type Example,
  type Operation,
  type Parameter,
  type Paths,
  ref,
  type Schema,
} from './types.js';

const KEYED = [{ apiKey: [] }];
const VALIDATORS = {
  ETag: 'Strong, unless downloads differ in their bytes, as encrypted ones do.',
  'Last-Modified': 'When the link was made.',
};
const PAGE = { 'text/html': { schema: { type: 'string' } } };

const form = {
  schema: {
    type: 'object',
    required: ['manifest'],
    properties: { manifest: { type: 'string', description: 'The manifest, as JSON.' } },
  },
};

function manifestBody(examples: Record<string, Example>): Operation['requestBody'] {
  return {
    required: true,
    content: {
      'application/json': { schema: ref('Manifest'), examples },
      'application/x-www-form-urlencoded': form,
      'multipart/form-data': form,
    },
  };
}

function parameter(place: 'path' | 'header', name: string, description: string): Parameter {
  return { name, in: place, description, required: place === 'path', schema: { type: 'string' } };
}

function inQuery(names: readonly string[], fields: Record<string, Schema>): Parameter[] {
  return names.map((name) => {
    const { description, ...schema } = fields[name] ?? {};
    // A folder's archive is named after the folder.
    if (name === 'filename') delete schema.default;
    return { name, in: 'query', description, schema };
  });
}

const linkId = parameter('path', 'id', 'The `id` of the bundle.');

const createArchive: Operation = {
  operationId: 'createArchive',
  summary: 'Stream an archive',
  description:
    'Takes a manifest and answers with its archive. The body is JSON, or a form with the JSON in a field `manifest`.',
  security: KEYED,
  requestBody: manifestBody(MANIFEST_EXAMPLES),
  responses: { 200: archive('The archive.'), ...problems([...MANIFEST_PROBLEMS, 'busy']) },
};

const getFolder: Operation = {
  operationId: 'getFolder',
  summary: 'Stream a folder',
  description:
    "A folder under the server's root, with its contents at the top of an archive that is named after it. Repeat `include` or `exclude` for several patterns.",
  security: KEYED,
  parameters: [
    parameter('path', 'path', 'The folder, from the root; empty for the root itself.'),
    ...inQuery(FOLDER_OPTIONS, optionSchemas()),
    ...inQuery(FOLDER_FILTERS, entrySchemas()),
  ],
  responses: { 200: archive('The archive.'), ...problems([...ARCHIVE_PROBLEMS, 'busy']) },
};

const createBundle: Operation = {
  operationId: 'createBundle',
  summary: 'Make a download link',
  description:
    "Checks every source now, keeps the manifest, and answers with a link to hand to a browser. The download has a length and resumes, unless the reply's `warnings` say otherwise. For a download button, have your server make this request and redirect the browser to the reply's `namedUrl`.",
  security: KEYED,
  requestBody: manifestBody(BUNDLE_EXAMPLES),
  responses: {
    201: json('The link.', ref('Link')),
    ...problems([...MANIFEST_PROBLEMS, 'store_unavailable', 'busy']),
  },
};

const CONDITIONS = [
  parameter('header', 'Range', 'Such as `bytes=1000-`. Several get `multipart/byteranges`.'),
  parameter(
    'header',
    'If-Range',
    'Sends the range if this is the ETag or the `Last-Modified`, and else the whole.',
  ),
  parameter('header', 'If-Match', 'Fails unless one of these is the ETag.'),
  parameter('header', 'If-None-Match', 'Sends nothing if one of these is the ETag.'),
];

const DOWNLOAD_PROBLEMS: ProblemCode[] = [
  ...LINK_PROBLEMS,
  'source_changed',
  'download_limit_reached',
  'precondition_failed',
  'range_not_satisfiable',
  'bundle_damaged',
  'origin_failed',
  'origin_timeout',
  'busy',
];

const getBundle: Operation = {
  operationId: 'getBundle',
  summary: 'Download a bundle',
  description:
    'The link is the credential, so this needs no key. A request that accepts `text/html` gets a page in place of a problem. No problem here names a source: the status does.',
  security: [],
  parameters: [
    linkId,
    ...inQuery(['entries'], {
      entries: {
        type: 'string',
        description:
          'Indexes and ranges from the list, such as `0-4,9`: an archive of just those. A folder brings what is in it.',
      },
    }),
    ...CONDITIONS,
  ],
  responses: {
    200: archive('The archive. Of a split bundle, the list of its parts.', VALIDATORS, {
      'application/json': { schema: ref('PartList') },
      ...PAGE,
    }),
    206: archive(
      'The range, or several.',
      { ...VALIDATORS, 'Content-Range': 'Which bytes these are.' },
      { 'multipart/byteranges': BINARY },
    ),
    303: { description: 'A browser is sent to `ZIPSPOUT_ERROR_URL` in place of a problem.' },
    304: { description: 'The client has this archive already.' },
    ...problems([...DOWNLOAD_PROBLEMS, 'invalid_choice']),
  },
};

const listEntries: Operation = {
  operationId: 'getEntries',
  summary: 'List what is in a link',
  description: 'A request that accepts `text/html` gets a page on which to pick files and folders.',
  security: [],
  parameters: [
    linkId,
    ...inQuery(['offset', 'limit'], {
      offset: { type: 'integer', description: 'The first index.', minimum: 0, default: 0 },
      limit: {
        type: 'integer',
        description: 'The most entries.',
        minimum: 0,
        maximum: LIST_LIMIT.max,
        default: LIST_LIMIT.default,
      },
    }),
  ],
  responses: {
    200: {
      description: 'The entries.',
      content: { 'application/json': { schema: ref('EntryList') }, ...PAGE },
    },
    ...problems([
      'invalid_request',
      ...LINK_PROBLEMS,
      'download_limit_reached',
      'bundle_damaged',
      'busy',
    ]),
  },
};

const FILE = { 'application/octet-stream': BINARY };

const getEntry: Operation = {
  operationId: 'getEntry',
  summary: 'Download one file of a link',
  description:
    'Always an attachment. It has ranges, unless it is a compressed member of a merged zip. A link with a `password` refuses it.',
  security: [],
  parameters: [
    linkId,
    parameter('path', 'index', "The entry's `index` in the list."),
    ...CONDITIONS,
  ],
  responses: {
    200: { ...archive('The file.', VALIDATORS), content: FILE },
    206: {
      ...archive('The range, or several.', {
        ...VALIDATORS,
        'Content-Range': 'Which bytes these are.',
      }),
      content: { ...FILE, 'multipart/byteranges': BINARY },
    },
    304: { description: 'The client has this file already.' },
    ...problems([...DOWNLOAD_PROBLEMS, 'archive_only', 'entry_not_found', 'crc_mismatch']),
  },
};

const getNamedBundle: Operation = {
  ...getBundle,
  operationId: 'getNamedBundle',
  summary: 'Download a bundle under its name',
  description:
    'The `namedUrl` of a link: the same download, for clients that name a file after its URL.',
  parameters: [
    ...(getBundle.parameters ?? []),
    parameter('path', 'filename', 'Any name with an ending. It changes nothing in the reply.'),
  ],
};

const getBundleStatus: Operation = {
  operationId: 'getBundleStatus',
  summary: "Read a bundle's status",
  description: 'How often it was downloaded, and why it last failed. It ends with the link.',
  security: KEYED,
  parameters: [linkId],
  responses: {
    200: json('The status.', ref('Status')),
    ...problems(['unauthorized', ...LINK_PROBLEMS, 'bundle_damaged', 'busy']),
  },
};

const revokeBundle: Operation = {
  operationId: 'revokeBundle',
  summary: 'Revoke a link',
  description:
    'The links of its parts end too. Downloads that have begun go on, unless `now` is true.',
  security: KEYED,
  parameters: [
    linkId,
    {
      name: 'now',
      in: 'query',
      description: 'Also ends running downloads, on every replica, within five seconds.',
      schema: { type: 'boolean', default: false },
    },
  ],
  responses: {
    204: { description: 'The link no longer works.' },
    ...problems(['invalid_request', 'unauthorized', ...LINK_PROBLEMS, 'busy']),
  },
};

const createExport: Operation = {
  operationId: 'createExport',
  summary: 'Write an archive to a bucket, in the background',
  description:
    'Takes a manifest with a `destination`, refuses what can be seen to be wrong, and queues the rest. The object appears whole or not at all.',
  security: KEYED,
  parameters: [
    parameter(
      'header',
      'Idempotency-Key',
      'A repeat with this key and the same body gives the first export.',
    ),
  ],
  requestBody: {
    required: true,
    content: { 'application/json': { schema: ref('Manifest'), examples: EXPORT_EXAMPLES } },
  },
  responses: {
    202: json('The status.', ref('Export')),
    ...problems([
      ...MANIFEST_PROBLEMS,
      'destination_not_allowed',
      'destination_exists',
      'destination_failed',
      'idempotency_key_reused',
      'store_unavailable',
      'busy',
    ]),
  },
};

function aboutExport(
  text: Pick<Operation, 'operationId' | 'summary' | 'description'>,
  ...codes: ProblemCode[]
): Operation {
  return {
    ...text,
    security: KEYED,
    parameters: [parameter('path', 'id', 'The `id` of the export.')],
    responses: {
      200: json('The status.', ref('Export')),
      ...problems(['unauthorized', 'export_not_found', ...codes, 'store_unavailable', 'busy']),
    },
  };
}

const getExport = aboutExport({
  operationId: 'getExport',
  summary: "Read an export's status",
  description: 'Its progress, and at the end a freshly signed `downloadUrl` for each object.',
});

const cancelExport = aboutExport(
  {
    operationId: 'cancelExport',
    summary: 'Cancel an export',
    description: 'Its upload is aborted, and no webhook is sent.',
  },
  'export_ended',
);

function headOf(operation: Operation): Operation {
  const replies = Object.entries(operation.responses).filter(([status]) => status !== '206');
  return {
    ...operation,
    operationId: operation.operationId.replace('get', 'head'),
    summary: 'The headers of the GET, without the archive',
    responses: Object.fromEntries(
      replies.map(([status, { content: _, ...reply }]) => [status, reply]),
    ),
  };
}

function open(
  operationId: string,
  summary: string,
  responses: Operation['responses'],
): Paths[string] {
  return { get: { operationId, summary, security: [], responses } };
}

const ok: Schema = { type: 'object', properties: { status: { type: 'string', enum: ['ok'] } } };

export const PATHS: Paths = {
  '/v1/archives': { post: createArchive },
  '/v1/folders/{path}': { get: getFolder, head: headOf(getFolder) },
  '/v1/bundles': { post: createBundle },
  '/v1/bundles/{id}': { get: getBundle, head: headOf(getBundle), delete: revokeBundle },
  '/v1/bundles/{id}/entries': { get: listEntries, head: headOf(listEntries) },
  '/v1/bundles/{id}/entries/{index}': { get: getEntry, head: headOf(getEntry) },
  '/v1/bundles/{id}/status': { get: getBundleStatus },
  '/v1/bundles/{id}/{filename}': { get: getNamedBundle, head: headOf(getNamedBundle) },
  '/v1/exports': { post: createExport },
  '/v1/exports/{id}': { get: getExport, delete: cancelExport },
  '/healthz': open('getHealth', 'Liveness', { 200: json('The process answers.', ok) }),
  '/readyz': open('getReadiness', 'Readiness', {
    200: json('The store works, and the server is not shutting down.', ok),
    ...problems(['store_unavailable', 'shutting_down']),
  }),
  '/metrics': open('getMetrics', 'Metrics', { 200: text('For Prometheus.', 'text/plain') }),
  '/openapi.yaml': open('getDescription', 'This description', {
    200: text('OpenAPI 3.1.', 'application/yaml'),
  }),
  '/docs': open('getDocs', 'A page to read and try the API', {
    200: text('The page.', 'text/html'),
  }),
};

const downloadEnded: Operation = {
  operationId: 'downloadEnded',
  summary: 'A download has completed or failed',
  description: 'Posted to `ZIPSPOUT_WEBHOOK_URL`, and signed as Standard Webhooks specifies.',
  security: [],
  parameters: [
    parameter('header', 'webhook-id', 'The same in every attempt at one event.'),
    parameter('header', 'webhook-timestamp', 'When this attempt was made, in seconds since 1970.'),
    parameter('header', 'webhook-signature', '`v1,` and an HMAC-SHA256 in base64.'),
  ].map((header) => ({ ...header, required: true })),
  requestBody: { required: true, content: { 'application/json': { schema: ref('Event') } } },
  responses: { '2XX': { description: 'The event is taken. Any other answer gets it again.' } },
};

const exportEnded: Operation = {
  ...downloadEnded,
  operationId: 'exportEnded',
  summary: 'An export has completed or failed',
  requestBody: { required: true, content: { 'application/json': { schema: ref('ExportEvent') } } },
};

export const WEBHOOKS: Paths = { download: { post: downloadEnded }, export: { post: exportEnded } };
