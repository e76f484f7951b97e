import { z } from 'zod';
import { DEFAULTS, entrySchema, optionsSchema } from '../../src/manifest/schema.js';
import type { Schema } from './types.js';

export function ref(name: string): Schema {
  return { $ref: `#/components/schemas/${name}` };
}

function fromZod(schema: z.ZodType): Schema {
  const { $schema: _, ...converted } = z.toJSONSchema(schema, { unrepresentable: 'any' });
  return converted as Schema;
}

/** The manifest's options, each with its default. */
export function optionSchemas(): Record<string, Schema> {
  const { properties = {} } = fromZod(optionsSchema);
  for (const [name, value] of Object.entries(DEFAULTS)) {
    properties[name] = { ...properties[name], default: value };
  }
  return properties;
}

export function entrySchemas(): Record<string, Schema> {
  return fromZod(entrySchema).properties ?? {};
}

export function componentSchemas(): Record<string, Schema> {
  const entries: Schema = {
    type: 'array',
    minItems: 1,
    items: { anyOf: [ref('Entry'), { type: 'string' }] },
    description:
      'What the archive holds, in order. A bare string is a `url` if it has a scheme, and else a `path`.',
  };
  return {
    Manifest: {
      type: 'object',
      description: 'What belongs in an archive, and how it is written.',
      required: ['entries'],
      properties: { entries, ...optionSchemas() },
      additionalProperties: false,
    },
    Entry: {
      type: 'object',
      description:
        'An entry has one source (`path`, `url`, `text` or `base64`), or none and a `name` that ends in `/`.',
      properties: entrySchemas(),
      additionalProperties: false,
    },
    Link: LINK,
    Problem: PROBLEM,
  };
}

const LINK: Schema = {
  type: 'object',
  description: 'A bundle that has been made.',
  required: ['id', 'url', 'expiresAt', 'entries', 'size'],
  properties: {
    id: { type: 'string', description: 'As secret as the link.' },
    url: { type: 'string', format: 'uri', description: 'Whoever has it can download.' },
    expiresAt: { type: 'string', format: 'date-time', description: 'When the link stops working.' },
    entries: { type: 'integer', description: 'How many entries the archive has.' },
    size: { type: ['integer', 'null'], description: "The archive's exact length, where known." },
  },
};

const PROBLEM: Schema = {
  type: 'object',
  description: 'A fault found before the first byte, as `application/problem+json` (RFC 9457).',
  required: ['title', 'status', 'code', 'detail'],
  properties: {
    title: { type: 'string', description: 'The name of the status.' },
    status: { type: 'integer', description: 'The HTTP status.' },
    code: { type: 'string', description: 'A stable name for the kind of fault.' },
    detail: { type: 'string', description: 'What was wrong and where, for people.' },
    errors: {
      type: 'array',
      description: 'Each fault with a JSON `pointer` into the manifest, its `code` and `detail`.',
      items: {
        type: 'object',
        required: ['pointer', 'code', 'detail'],
        properties: {
          pointer: { type: 'string' },
          code: { type: 'string' },
          detail: { type: 'string' },
        },
      },
    },
    requestId: { type: 'string', description: "The request's id in the server's log." },
  },
};
