/** A URL up to its host, with any user and password apart. Paths may have lost one of the slashes. */
const WEB_URL = /(https?:\/\/?)(?:[^/?#]*@)?([^/?#]*).*/is;
const QUERY = /\?[^=]*=.*/s;

/**
 * A path or a name, fit for a message. People put signed URLs into the wrong field, and messages
 * reach logs and archives, so of anything like a URL only the origin is left.
 */
export function withoutSecrets(text: string): string {
  return text.replace(WEB_URL, '$1$2/…').replace(QUERY, '?…');
}
