import { z } from 'zod';
import { ALGORITHMS, type Algorithm } from '../../lib/codec/digest.js';
import { oneOf, toBoolean, trueOrFalse, wholeNumber, withoutNulls } from '../base/lenient.js';
import { type Destination, destinationSchema } from './destination.js';
import type { DestinationInput, EntryInput, ManifestInput } from './input.js';
import * as values from './values.js';

const DAY = 86_400;

/** What an archive's options are where the manifest is silent. */
export const DEFAULTS = {
  compression: 'auto',
  level: 6,
  bufferPerEntry: 'auto',
  zip64: 'auto',
  encryption: 'aes256',
  reproducible: false,
  onMissing: 'fail',
  onDuplicate: 'rename',
  links: 'follow',
  expiresIn: DAY,
  measure: 'auto',
} as const;

const compression = oneOf(['auto', 'store', 'deflate'], { stored: 'store', deflated: 'deflate' });
const autoOrBoolean = z.preprocess(
  toBoolean,
  z.literal(['auto', true, false], 'must be "auto", true or false'),
);
const level = wholeNumber(0, 9);
const comment = values.textUpTo(values.MAX_FIELD_BYTES);

/** The text forms that a numeric field also takes, for the API description. */
const orText = { type: ['integer', 'string'] };

function digest(algorithm: Algorithm, title: string): z.ZodString {
  return values
    .digest(algorithm)
    .describe(`The ${title} digest, in hex or base64. It is verified, never trusted.`);
}

export const entrySchema = z
  .strictObject(
    {
      name: values.entryName.meta({
        type: 'string',
        description:
          'The name in the archive; by default the source\'s last segment. `""` puts a folder\'s contents at the top. With no source, a name ending in `/` makes an empty folder.',
        examples: ['reports/2026.csv'],
      }),
      path: values.localPath.describe("A file or a folder under the server's root."),
      url: values.sourceUrl.describe(
        'An `http://`, `https://` or `s3://` URL that the server allows. An S3 URL ending in `/` is a folder.',
      ),
      text: values.text().describe('The content itself, written as UTF-8.'),
      base64: values.base64.describe('The content itself, in standard or URL-safe base64.'),
      size: wholeNumber(0).describe('The size in bytes. It is verified, never trusted.'),
      crc32: values.crc32.meta({
        ...orText,
        description: 'The CRC-32, as a number or as hex text. It is verified, never trusted.',
        examples: ['cbf43926'],
      }),
      md5: digest('md5', 'MD5'),
      sha1: digest('sha1', 'SHA-1'),
      sha256: digest('sha256', 'SHA-256'),
      sha512: digest('sha512', 'SHA-512'),
      mtime: values.time.meta({
        ...orText,
        description:
          'The time of last change: ISO 8601, an HTTP date or another unambiguous date (UTC unless it names an offset), or seconds since 1970.',
        examples: ['2026-03-01T12:00:00Z'],
      }),
      mode: values.mode.meta({
        ...orText,
        description: 'Unix permissions, as octal text or as a number.',
        examples: ['0755'],
      }),
      comment: comment.describe("The entry's comment. ZIP only."),
      compression: compression.describe("Overrides the archive's `compression`. ZIP only."),
      level: level.describe("Overrides the archive's `level`. ZIP only."),
      headers: values.headers.describe('Request headers for an HTTP `url`.'),
      include: values.globs.meta({
        description: 'Of a folder or a merged zip, takes only what matches one of these globs.',
        examples: [['**/*.csv']],
      }),
      exclude: values.globs.meta({
        description: 'Of a folder or a merged zip, leaves out what matches one of these globs.',
        examples: [['tmp/**']],
      }),
      merge: trueOrFalse().describe(
        'The source is a zip whose entries join the archive, under `name` if there is one.',
      ),
      codePage: values.codePage.meta({
        description: 'The encoding of those names in a merged zip that are not marked as UTF-8.',
        examples: ['shift_jis'],
      }),
      nameFrom: oneOf(['url', 'origin']).describe(
        "Where a `url` without a `name` gets one. `origin` takes it from the reply's `Content-Disposition`, or else from the last URL after redirects.",
      ),
      optional: trueOrFalse().describe(
        'A file or folder that does not exist is left out, and not listed. Any other fault still counts.',
      ),
      versionId: values.versionId.describe('One version of an S3 object.'),
      storage: values.storage.meta({
        description: 'The named storage that an `s3://` URL is in, if not the default one.',
        examples: ['acme'],
      }),
    },
    { error: 'must be a path, a URL or an object' },
  )
  .partial();

export const tarSchema = z
  .strictObject(
    {
      uid: wholeNumber(0, 0xffffffff).describe("The owner's id for every entry."),
      gid: wholeNumber(0, 0xffffffff).describe("The group's id for every entry."),
      uname: accountName().describe("The owner's name for every entry."),
      gname: accountName().describe("The group's name for every entry."),
      blockFactor: wholeNumber(1, 2048).describe(
        'The archive is padded to a multiple of this many 512-byte blocks.',
      ),
    },
    { error: 'must be an object' },
  )
  .partial();

function accountName(): z.ZodString {
  return values.textUpTo(255).refine((name) => !/\p{Cc}/u.test(name), 'holds a control character');
}

/** Every field of a manifest but its entries, which are checked a slice at a time. */
export const optionsSchema = z
  .strictObject({
    filename: values.textUpTo(1024).meta({
      description: "The name that a browser saves the archive under. It gets the format's ending.",
      default: 'archive.zip',
      examples: ['order 1042.zip'],
    }),
    format: oneOf(['zip', 'tar', 'tar.gz'], { tgz: 'tar.gz' }).describe(
      "By default what the filename's ending says, or else `zip`.",
    ),
    comment: comment
      .refine((text) => !text.includes('PK\x05\x06'), "holds the signature of a ZIP's end record")
      .describe("The archive's comment. ZIP only."),
    compression: compression.describe(
      '`auto` stores what is already compressed and deflates the rest. `store` gives an exact length wherever sizes are known.',
    ),
    level: level.describe('The deflate level, from 0 (none) to 9 (smallest).'),
    bufferPerEntry: autoOrBoolean.describe(
      'Whether an entry is measured before its header is sent. `true` suits the strictest streaming readers, and `false` never holds an entry back.',
    ),
    zip64: oneOf(['auto', 'on', 'off'], { true: 'on', false: 'off' }).describe(
      '`auto` uses Zip64 only where it is needed; `off` refuses what would need it.',
    ),
    password: values
      .textUpTo(1024)
      .min(1, 'is empty; leave it out for an archive without encryption')
      .describe('Encrypts every entry. ZIP only.'),
    encryption: oneOf(['aes256', 'aes128', 'zipcrypto'], {
      'aes-256': 'aes256',
      'aes-128': 'aes128',
    }).describe('The cipher for `password`. `zipcrypto` is weak, but Windows Explorer opens it.'),
    reproducible: trueOrFalse().describe(
      'Gives the same bytes on any machine: a pinned codec, and fixed times and modes unless given.',
    ),
    onMissing: oneOf(['fail', 'skip']).describe(
      '`skip` leaves out a source that fails, and lists it in `MISSING-FILES.txt` in the archive.',
    ),
    onDuplicate: oneOf(['rename', 'fail']).describe(
      '`rename` turns a second `a.txt` into `a (2).txt`.',
    ),
    names: oneOf(['exact', 'portable']).meta({
      description:
        "`portable` repairs every name that Windows, macOS or Linux could not extract. The server's `ZIPSPOUT_NAMES` can change the default.",
      default: 'exact',
    }),
    links: oneOf(['follow', 'keep']).describe(
      '`keep` archives a symbolic link as a link, and `follow` archives what it points to.',
    ),
    timeZone: values.timeZone.meta({
      description:
        "The IANA zone of a ZIP's DOS times, which Windows Explorer shows as they are. The exact time is kept beside them.",
      default: 'UTC',
      examples: ['Europe/Berlin'],
    }),
    checksums: oneOf(ALGORITHMS, {
      'sha-1': 'sha1',
      'sha-256': 'sha256',
      'sha-512': 'sha512',
    }).describe(
      'Adds `SHA256SUMS` or its like, which `sha256sum -c` checks. In a bag, it chooses the algorithm.',
    ),
    bagit: values.bagit.meta({
      description:
        'Makes the archive a BagIt bag (RFC 8493). An object gives the labels of its `bag-info.txt`.',
      examples: [{ 'Source-Organization': 'Example University' }],
    }),
    reference: values.reference.meta({
      description: "Your own label, for log lines, a bundle's status and webhooks.",
      examples: ['order 1042'],
    }),
    tar: z.preprocess(withoutNulls, tarSchema).describe('Ownership and padding. tar only.'),
    expiresIn: wholeNumber(1, 3650 * DAY).describe('Seconds until the link expires. Bundles only.'),
    measure: autoOrBoolean.describe(
      '`true` compresses once at creation, so that a compressed bundle has a length and resumes. `"auto"` gives it a length whenever that is cheap. Bundles only.',
    ),
    pinVersions: trueOrFalse().describe(
      'The link goes on serving the versions of S3 objects that it was made from. Bundles only.',
    ),
    partSize: values.partSize.meta({
      ...orText,
      description: 'Splits a bundle into whole archives, each at most this long. Bundles only.',
      examples: ['2GB'],
    }),
    destination: destinationSchema.meta({
      type: ['string', 'object'],
      description:
        'Where the archive is written: an `s3://` URL, or an object with one. Exports only.',
      examples: ['s3://media/exports/order-1042.zip'],
    }),
    downloadLimit: wholeNumber(1, 1_000_000).describe(
      'The link ends after this many completed downloads. It must have a length. Bundles only.',
    ),
  })
  .partial();

/** An entry as a program in this process may write it. */
export const codeEntrySchema = entrySchema.extend({ content: values.content.optional() });

export interface ManifestEntry extends z.output<typeof codeEntrySchema> {
  /**
   * No manifest can state this or `rawName`: the gateway sets them. `path` must really lie in this
   * folder, and if it is a folder itself, it is added without its contents.
   */
  within?: string;
  /** What a ZIP's headers carry for the name, unflagged. `unicodePath` adds `name` in that field. */
  rawName?: { bytes: Uint8Array; unicodePath: boolean };
}

/** The options as they were given, without defaults. */
export type GivenOptions = z.output<typeof optionsSchema>;

export type ArchiveFormat = NonNullable<GivenOptions['format']>;

type Defaulted = keyof typeof DEFAULTS;

export interface Manifest
  extends Omit<GivenOptions, Defaulted>,
    Required<Pick<GivenOptions, Defaulted>> {
  /** With the format's ending, but otherwise as it was typed. */
  filename: string;
  format: ArchiveFormat;
  entries: ManifestEntry[];
  /** The entries' names were read from a disk and not typed, so they are repaired, never refused. */
  namesAreFound?: boolean;
  /** Which of these the caller wrote, as opposed to leaving them to their defaults. */
  stated: Record<'compression' | 'level' | 'reproducible', boolean>;
}

/**
 * The fields that only one of two types has, or has with other values. A field that a program may
 * write as any text, such as a date, is the one kind that may be wider than its parsed form.
 */
type Mismatched<
  Written,
  Parsed,
  Field = keyof Written | keyof Parsed,
> = Field extends keyof Written & keyof Parsed
  ? [Parsed[Field], string extends Written[Field] ? never : Written[Field]] extends [
      Written[Field],
      Parsed[Field],
    ]
    ? never
    : Field
  : Field;
type None<Fields extends never> = Fields;

/** @internal Does not compile, and names the field, unless the public types agree with the schema. */
export type InputAgreesWithSchema = [
  None<
    Mismatched<Omit<ManifestInput, 'entries' | 'destination'>, Omit<GivenOptions, 'destination'>>
  >,
  None<Mismatched<Exclude<DestinationInput, string>, Destination>>,
  None<Mismatched<Required<ManifestInput>['tar'], z.output<typeof tarSchema>>>,
  None<Mismatched<EntryInput, z.output<typeof codeEntrySchema>>>,
];
