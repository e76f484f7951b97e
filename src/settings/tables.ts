import { z } from 'zod';
import { oneOf, trueOrFalse, wholeNumber } from '../base/lenient.js';
import { defaultMemoryLimit } from '../capacity/machine.js';
import { storages } from './storages.js';
import {
  allowRule,
  bucket,
  corsOrigin,
  list,
  locationRule,
  publicUrl,
  redisUrl,
  s3Prefix,
  seconds,
  size,
  trustProxy,
  upstream,
  webAddress,
  webhookSecret,
} from './values.js';

// Each table adds to the one before it. Defaults are spelled as an operator would spell them,
// for the help text.

/** What it takes to turn a manifest into an archive. */
export const archiverTable = z.object({
  root: z.string().optional().describe('the folder that local files come from; without it, none'),
  allowUrls: list(allowRule)
    .prefault('')
    .describe('origins or URL prefixes that may be fetched; * means any public address'),
  s3Buckets: list(bucket).prefault('').describe('S3 buckets that may be read'),
  s3Write: list(s3Prefix).prefault('').describe('S3 buckets or prefixes that exports may write to'),
  s3PathStyle: trueOrFalse()
    .optional()
    .describe('put the bucket in the path and not in the host name; on if an endpoint is set'),
  storages: storages.optional().describe('a YAML or JSON file of named S3 storages'),
  proxyUrl: webAddress('http://proxy.example.com:3128')
    .optional()
    .describe('a proxy through which URLs and S3 are fetched; NO_PROXY applies'),
  originConnections: wholeNumber(1).prefault('256').describe('the most connections to one origin'),
  dataDir: z.string().optional().describe('a folder that is never a source'),
  names: oneOf(['exact', 'portable'])
    .prefault('exact')
    .describe('the default of a manifest\'s "names": exact or portable'),
  bufferLimit: size(0)
    .prefault('64MiB')
    .describe('the largest entry that is measured before its header by default'),
  memoryLimit: size(1)
    .prefault(defaultMemoryLimit())
    .describe('buffers in memory, for all downloads together'),
  spoolLimit: size(0).prefault('10GiB').describe('buffers on disk, for all downloads together'),
  sourceTimeout: seconds(0.01).prefault('30').describe('seconds that an origin may stay silent'),
  maxEntries: wholeNumber(1).prefault('1000000').describe('entries in one archive'),
  maxManifestSize: size(1).prefault('64MiB').describe('the size of one manifest'),
  maxArchiveSize: size(1).optional().describe('the size of one archive'),
});

/** What the HTTP API adds, whether it is a server or a plugin in another application. */
export const apiTable = archiverTable.extend({
  apiKeys: list(z.string().regex(/^[!-~]+$/, 'must be printable ASCII without spaces'))
    .prefault('')
    .describe('bearer keys, one of which each API request must carry'),
  allowAnonymous: trueOrFalse().prefault('false').describe('listen beyond loopback without keys'),
  dataDir: z.string().prefault('.zipspout').describe('the folder that bundles are kept in'),
  redisUrl: redisUrl
    .optional()
    .describe('keep bundles in this Redis instead, so that replicas share them'),
  publicUrl: publicUrl.optional().describe('the base of links, with any path prefix'),
  trustProxy: trustProxy
    .prefault('false')
    .describe('believe X-Forwarded-* headers: true, or the addresses of the proxies'),
  corsOrigins: list(corsOrigin).prefault('').describe('origins whose pages may call the API, or *'),
  errorUrl: webAddress('https://example.com/download-failed')
    .optional()
    .describe('where a browser with a dead link is sent, with "code" in the query'),
  webhookUrl: webAddress('https://example.com/hooks/zipspout')
    .optional()
    .describe('where the end of each download and export is posted'),
  webhookSecret: webhookSecret.optional().describe('the key that webhooks are signed with'),
  exportSecret: z
    .string()
    .min(16, 'must have 16 or more characters; make one with: openssl rand -hex 32')
    .optional()
    .describe('encrypts what a waiting export holds'),
  exportConcurrency: wholeNumber(0)
    .prefault('2')
    .describe('exports that this process runs at once'),
  maxExports: wholeNumber(1)
    .prefault('10000')
    .describe('exports that may wait or run, on all replicas'),
  clientTimeout: seconds(0.01)
    .prefault('300')
    .describe('seconds that a client may send or take nothing'),
  maxDownloads: wholeNumber(1)
    .optional()
    .describe('downloads at one time; by default as many as fit in memory, up to 1000'),
  shutdownGrace: seconds(0)
    .prefault('300')
    .describe('seconds that downloads get to finish after SIGTERM'),
});

/** What `zipspout serve` adds, as the owner of its process. */
export const serverTable = z.object({
  host: z.string().prefault('127.0.0.1').describe('the address to listen on'),
  port: wholeNumber(0, 65_535).prefault('8080').describe('the port to listen on'),
  ...apiTable.shape,
  upstream: upstream.optional().describe('the application to stand in front of, as a gateway'),
  gatewayPort: wholeNumber(0, 65_535).prefault('8081').describe("the gateway's port"),
  locations: list(locationRule)
    .prefault('')
    .describe('where the locations in mod_zip lists lead, such as /library/=/srv/library'),
  logLevel: oneOf(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'], {
    warning: 'warn',
  })
    .prefault('info')
    .describe('trace, debug, info, warn, error, fatal or silent'),
});
