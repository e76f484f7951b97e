/** An S3 storage: one endpoint and one identity, with what they may read and write. */
export interface StorageOptions {
  /** Such as `https://s3.example.com`. Without it, the storage is in AWS. */
  endpoint?: string;
  /** `us-east-1` by default. A bucket in another region of AWS is found by itself. */
  region?: string;
  /** Puts the bucket in the path and not in the host name. It is on if there is an `endpoint`. */
  pathStyle?: boolean;
  accessKeyId?: string;
  secretAccessKey?: string;
  /** For temporary keys. */
  sessionToken?: string;
  /** A profile in the AWS SDK's shared files, in place of keys. */
  profile?: string;
  /** A role to assume: with the keys or the profile, or else with the server's own identity. */
  roleArn?: string;
  externalId?: string;
  /** Where the role is assumed, if not at AWS. */
  stsEndpoint?: string;
  /** Sends requests without a signature, for a public bucket. */
  anonymous?: boolean;
  /** Accepts the charges of a requester-pays bucket. */
  requesterPays?: boolean;
  /** The SSE-C key of all its objects: 32 bytes in base64. */
  sseCustomerKey?: string;
  /** Buckets, or prefixes such as `shared/acme/`, that may be read. */
  read?: readonly string[] | string;
  /** Those that exports may write to. */
  write?: readonly string[] | string;
}

/** A storage that has been checked. Its prefixes are a bucket and a key, and end in a slash. */
export interface StorageDefinition extends StorageOptions {
  read: string[];
  write: string[];
}

/** Gives what a name stands for now, or undefined. */
export type StorageLookup = (name: string) => Promise<StorageDefinition | undefined>;

type Found = StorageOptions | null | undefined;

/** Finds the storage of a name. Its answer is used for three seconds. */
export type StorageFinder = (name: string) => Found | Promise<Found>;

/** Storages by their names, the path of a YAML or JSON file of them, or a function that finds one. */
export type StoragesOption = Record<string, StorageOptions> | string | StorageFinder;
