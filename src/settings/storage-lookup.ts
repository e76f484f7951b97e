import { quote } from '../../lib/errors.js';
import { untilAborted } from '../../lib/io/until-aborted.js';
import { Problem } from '../base/problem.js';
import type { StorageDefinition, StorageFinder, StorageLookup } from '../sources/s3/definition.js';
import type { ArchiverSettings } from './settings.js';
import { parseStorage, parseStorages } from './storages.js';
import { StoragesFile } from './storages-file.js';

/** How long an application's answer is used before it is asked again. */
const ANSWER_MS = 3000;

export interface NamedStorages {
  find: StorageLookup;
  close?: () => void;
}

/** Makes the same thing of each form of the setting `storages`. */
export function openStorages(
  { storages = {}, sourceTimeout }: ArchiverSettings,
  onWarning: (message: string, error: unknown) => void,
): NamedStorages {
  if (typeof storages === 'function') return { find: askSparingly(storages, sourceTimeout * 1000) };
  if (typeof storages === 'object') {
    const definitions = parseStorages(storages);
    return { find: async (name) => definitions.get(name) };
  }
  const file = new StoragesFile(storages, (error) =>
    onWarning(`the storages stay as they were: ${error.message}`, error),
  );
  return { find: async (name) => file.get(name), close: () => file.close() };
}

/** A storage is looked up for every request to it, and the application may ask a database. */
function askSparingly(find: StorageFinder, timeoutMs: number): StorageLookup {
  const answers = new Map<string, ReturnType<StorageLookup>>();
  const ask = async (name: string): Promise<StorageDefinition | undefined> => {
    let given: unknown;
    try {
      given = await untilAborted(find(name), AbortSignal.timeout(timeoutMs));
    } catch (cause) {
      const detail = `the storage ${quote(name)} could not be looked up`;
      throw new Problem('store_unavailable', detail, { cause });
    }
    try {
      return given === undefined || given === null ? undefined : parseStorage(name, given);
    } catch (error) {
      throw new Problem('internal_error', (error as Error).message);
    }
  };
  return (name) => {
    const known = answers.get(name);
    if (known) return known;
    const answer = ask(name);
    const forget = (): boolean => answers.delete(name);
    answers.set(name, answer);
    // A storage that was missing a moment ago may be that of a new customer.
    answer.then((found) => (found ? setTimeout(forget, ANSWER_MS).unref() : forget()), forget);
    return answer;
  };
}
