// Writes openapi.yaml from the schemas and the routes' descriptions.
import { writeFileSync } from 'node:fs';
import { describeApiAsYaml } from '#routes/openapi/description.js';

writeFileSync(new URL('../openapi.yaml', import.meta.url), describeApiAsYaml());
