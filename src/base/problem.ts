/** Every stable `code` that a reply can carry, with its HTTP status. */
export const PROBLEM_STATUS = {
  invalid_manifest: 400,
  invalid_request: 400,
  invalid_name: 400,
  invalid_choice: 400,
  duplicate_name: 400,
  unauthorized: 401,
  /** A server without keys was reached under a name, or at an address, that is not this machine's. */
  host_not_allowed: 403,
  source_not_allowed: 403,
  source_unreadable: 403,
  destination_not_allowed: 403,
  /** An entry of a link that cannot be sent as a file of its own. */
  archive_only: 403,
  source_not_found: 404,
  entry_not_found: 404,
  bundle_not_found: 404,
  export_not_found: 404,
  not_found: 404,
  request_timeout: 408,
  source_changed: 409,
  destination_exists: 409,
  export_ended: 409,
  download_limit_reached: 410,
  precondition_failed: 412,
  manifest_too_large: 413,
  too_many_entries: 413,
  archive_too_large: 413,
  range_not_satisfiable: 416,
  /** A FIFO, a device, a symlink loop, or a zip to merge that cannot be read. */
  source_unsupported: 422,
  size_mismatch: 422,
  crc_mismatch: 422,
  digest_mismatch: 422,
  zip64_required: 422,
  idempotency_key_reused: 422,
  internal_error: 500,
  bundle_damaged: 500,
  export_abandoned: 500,
  origin_failed: 502,
  destination_failed: 502,
  /** The application behind the gateway answered with a list that cannot be archived. */
  invalid_list: 502,
  busy: 503,
  shutting_down: 503,
  spool_full: 503,
  store_unavailable: 503,
  origin_timeout: 504,
} as const;

export type ProblemCode = keyof typeof PROBLEM_STATUS;

/** One fault among several, and the part of the manifest that it belongs to. */
export interface ProblemItem {
  /** A JSON pointer into the manifest, such as `/entries/3/size`. */
  pointer: string;
  code: ProblemCode;
  detail: string;
}

export interface ProblemOptions extends ErrorOptions {
  errors?: ProblemItem[];
  /** In place of the code's own. */
  status?: number;
}

/** A fault that a caller may be told of. Its message holds no secret and no path of the server. */
export class Problem extends Error {
  override readonly name: string = 'Problem';
  readonly code: ProblemCode;
  readonly status: number;
  readonly errors: ProblemItem[];

  constructor(code: ProblemCode, detail: string, options: ProblemOptions = {}) {
    super(detail, options);
    this.code = code;
    this.status = options.status ?? PROBLEM_STATUS[code];
    this.errors = options.errors ?? [];
  }
}
