import type { PlanFormat } from '../../plan/plan.js';
import { FILE } from './file.js';
import type { Format } from './format.js';
import { TAR } from './tar.js';
import { GZIP } from './tar-gz.js';
import { ZIP } from './zip.js';

export const FORMATS: Record<PlanFormat, Format> = {
  zip: { mediaType: 'application/zip', container: ZIP },
  tar: { mediaType: 'application/x-tar', container: TAR },
  'tar.gz': { mediaType: 'application/gzip', container: TAR, wrapper: GZIP },
  // Never the file's own type, under which a browser might run it as a page or a script.
  file: { mediaType: 'application/octet-stream', container: FILE },
};
