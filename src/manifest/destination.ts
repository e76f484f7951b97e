import { z } from 'zod';
import { trueOrFalse, withoutNulls } from '../base/lenient.js';
import { Faults } from './fault-list.js';
import { textUpTo } from './values.js';

const S3_URL = 'must be an S3 URL, such as "s3://media/exports/a.zip"';

export const destinationFields = z.strictObject(
  {
    url: z
      .string({ error: S3_URL })
      .trim()
      .regex(/^s3:\/\/[^/]/i, S3_URL)
      .describe("The object's `s3://` URL. One that ends in `/` gets the archive's `filename`."),
    storage: textUpTo(255).optional().describe('The named storage that the URL is in.'),
    overwrite: trueOrFalse().optional().describe('Replaces an object that exists.'),
  },
  { error: `${S3_URL}, or an object with such a "url"` },
);

export const destinationSchema = z.preprocess(
  (given) => (typeof given === 'string' ? { url: given } : withoutNulls(given)),
  destinationFields,
);

/** Where an archive is uploaded to. */
export type Destination = z.output<typeof destinationFields>;

/** For a destination that is given beside a manifest. */
export function parseDestination(given: unknown): Destination {
  const { data, error } = destinationSchema.safeParse(given);
  const faults = new Faults();
  if (error) faults.addIssues(['destination'], error, () => Object.keys(destinationFields.shape));
  faults.throwIfAny();
  return data as Destination;
}

/** The last segment of the key, which is empty where the destination is a folder or a bucket. */
export function filenameOf({ url }: Destination): string {
  return /^s3:\/\/.*\/(.*)$/is.exec(url)?.[1] ?? '';
}

/** The destination itself, or where it is a folder, the object of this name in it. */
export function objectIn(destination: Destination, filename: string): Destination {
  if (filenameOf(destination) !== '') return destination;
  const folder = destination.url.replace(/\/?$/, '/');
  return { ...destination, url: folder + filename.replace(/[/\\]/g, '_') };
}
