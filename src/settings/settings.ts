import type { z } from 'zod';
import { quote } from '../../lib/errors.js';
import { apiTable, archiverTable, serverTable } from './tables.js';

// Sizes are in bytes and durations in seconds.

/** Sources, limits and names: all that an archiver needs. */
export type ArchiverSettings = z.output<typeof archiverTable>;
/** An archiver's settings, and those of bundles and routes. */
export type ApiSettings = z.output<typeof apiTable>;
/** The API's settings, and those of the process that serves it. */
export type Settings = z.output<typeof serverTable>;
export type SettingKey = keyof Settings;

/** Settings as code gives them: all optional, and a size or a list also as text. */
type Options<Given> = { [Key in keyof Given]?: Given[Key] | string | undefined };
export type ArchiverOptions = Options<ArchiverSettings>;
export type ApiOptions = Options<ApiSettings>;

type Environment = Record<string, string | undefined>;
type Flags = Partial<Record<SettingKey, unknown>>;

export interface SettingInfo {
  key: SettingKey;
  variable: string;
  flag: string;
  description: string;
  /** As an operator would write it; empty where there is none. */
  fallback: string;
}

export const SETTINGS: SettingInfo[] = Object.entries(serverTable.shape).map(([key, schema]) => ({
  key: key as SettingKey,
  variable: variableOf(key),
  flag: flagOf(key),
  description: schema.description ?? '',
  fallback: 'defaultValue' in schema.def ? String(schema.def.defaultValue) : '',
}));

/** A setting that cannot be used. The message names it, and never holds a secret. */
export class SettingsError extends Error {
  override readonly name: string = 'SettingsError';
}

/** A flag wins over its variable. An empty value counts as none, as in a Compose file. */
export function loadSettings(env: Environment, flags: Flags = {}): Settings {
  return load(serverTable, env, flags);
}

/** As `loadSettings`, but what only a server needs is not read, and so cannot be in the way. */
export function loadArchiverSettings(env: Environment, flags: Flags = {}): ArchiverSettings {
  return load(archiverTable, env, flags);
}

/** Reads no environment, and refuses an option that it does not know. */
export function parseArchiverOptions(options: ArchiverOptions = {}): ArchiverSettings {
  return parseOptions(archiverTable, options);
}

/** As `parseArchiverOptions`, for the plugin. */
export function parseApiOptions(options: ApiOptions = {}): ApiSettings {
  return parseOptions(apiTable, options);
}

function load<Table extends z.ZodObject>(
  table: Table,
  env: Environment,
  flags: Flags,
): z.output<Table> {
  const given = (Object.keys(table.shape) as SettingKey[]).map((key) => {
    const variables = [env[variableOf(key)], key === 'port' ? env.PORT : undefined];
    const candidates = [flags[key], ...variables.filter((text) => !isServiceLink(key, text))];
    return [key, candidates.map(toGiven).find((value) => value !== undefined)];
  });
  return parse(table, Object.fromEntries(given), (key) => `${variableOf(key)} (${flagOf(key)})`);
}

/** Kubernetes sets `NAME_PORT=tcp://10.0.0.1:80` in every pod, for each Service of its namespace. */
function isServiceLink(key: SettingKey, text: string | undefined): boolean {
  return (key === 'port' || key === 'gatewayPort') && /^(?:tcp|udp|sctp):\/\//.test(text ?? '');
}

function parseOptions<Table extends z.ZodObject>(table: Table, options: object): z.output<Table> {
  const keys = Object.keys(table.shape);
  const unknown = Object.keys(options).find((key) => !keys.includes(key));
  if (unknown !== undefined) {
    throw new SettingsError(`${quote(unknown)} is not an option; there are ${keys.join(', ')}`);
  }
  const given = Object.entries(options).map(([key, value]) => [key, toGiven(value)]);
  return parse(table, Object.fromEntries(given), (key) => `the option "${key}"`);
}

function toGiven(value: unknown): unknown {
  return typeof value === 'string' ? value.trim() || undefined : (value ?? undefined);
}

/** `nameOf` spells a setting as whoever gave it knows it. */
function parse<Table extends z.ZodObject>(
  table: Table,
  given: object,
  nameOf: (key: string) => string,
): z.output<Table> {
  const { data, error } = table.safeParse(given);
  const faults =
    error?.issues.map(({ path: [key, index], message }) => {
      const item = typeof index === 'number' ? `item ${index + 1} of ` : '';
      return `${item}${nameOf(String(key))} ${message}`;
    }) ?? findConflicts(data as Partial<Settings>, nameOf);
  if (data && faults.length === 0) return data;
  throw new SettingsError(faults.join('\n'));
}

function findConflicts(settings: Partial<Settings>, nameOf: (key: SettingKey) => string): string[] {
  const faults: string[] = [];
  if (settings.proxyUrl && settings.allowUrls?.includes('*')) {
    faults.push(
      `${nameOf('allowUrls')} cannot hold * while ${nameOf('proxyUrl')} is set: a proxy hides the address of a host, so private ones could not be kept out; list the origins`,
    );
  }
  if (settings.webhookUrl && !settings.webhookSecret) {
    faults.push(`${nameOf('webhookUrl')} needs ${nameOf('webhookSecret')}, to sign what it posts`);
  }
  if (settings.locations?.length && !settings.upstream) {
    faults.push(`${nameOf('locations')} is for the gateway, which needs ${nameOf('upstream')}`);
  }
  return faults;
}

function variableOf(key: string): string {
  return `ZIPSPOUT_${key.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
}
