// What the links of this folder were made from. Nothing here may change.
import { startOrigin } from '#support/origin.js';
import { numbers } from '../version-1/sources.js';
import { makeTree } from '../version-1/tree.js';

/** The local files of version 1, and a named storage. Gives the settings that allow them. */
export async function startSources(t) {
  const store = await startOrigin(t);
  store.put('files/list.csv', numbers(40_000), { etag: '"list"' });
  const keys = { accessKeyId: 'key', secretAccessKey: 'secret' };
  const acme = { endpoint: store.url, region: 'us-east-1', ...keys, read: ['files'] };
  return { root: makeTree(t, ''), storages: { acme } };
}
