import { stringify } from 'yaml';
import { DESCRIPTION, VERSION } from '../../src/base/package.js';
import { PATHS, WEBHOOKS } from './paths.js';
import { componentSchemas } from './schemas.js';
import type { Description } from './types.js';

export function describeApi(): Description {
  return {
    openapi: '3.1.0',
    info: {
      title: 'zipspout',
      version: VERSION,
      summary: DESCRIPTION,
      description:
        'Say what belongs in an archive, and zipspout reads it from disk, HTTP or S3 and streams the result. That description is called a manifest. A bundle is a manifest that the server keeps for a time, and its link is a URL from which a browser downloads the archive. A download is whole or it visibly fails: a fault before the first byte is a problem reply, and a later one resets the connection.',
      license: { name: 'MIT', identifier: 'MIT' },
    },
    servers: [{ url: '.', description: 'The server that this description came from.' }],
    paths: PATHS,
    webhooks: WEBHOOKS,
    components: {
      securitySchemes: {
        apiKey: {
          type: 'http',
          scheme: 'bearer',
          description: 'One of `ZIPSPOUT_API_KEYS`. A server without keys asks for none.',
        },
      },
      schemas: componentSchemas(),
    },
  };
}

export function describeApiAsYaml(): string {
  const yaml = stringify(describeApi(), {
    aliasDuplicateObjects: false,
    lineWidth: 100,
    version: '1.1',
  });
  return `# Written by \`npm run openapi\` from src/manifest/schema.ts and routes/openapi/.\n${yaml}`;
}
