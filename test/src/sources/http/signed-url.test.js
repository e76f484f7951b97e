import t from 'tap';
import { expiryOf, withoutSignature } from '#src/sources/http/signed-url.js';

const BASE = 'https://files.example.com/a.jpg';
const NOON = Date.parse('2026-03-05T12:00:00Z') / 1000;
const policy = JSON.stringify({
  Statement: [{ Condition: { DateLessThan: { 'AWS:EpochTime': NOON } } }],
});
const version4 = (x) =>
  `${x}-Algorithm=A&${x}-Credential=k%2F1&${x}-Date=20260305T110000Z&${x}-Expires=3600&${x}-SignedHeaders=host&${x}-Signature=f0`;

t.test('the well-known schemes', async (t) => {
  for (const query of [
    `${version4('X-Amz')}&X-Amz-Security-Token=t`,
    version4('X-Goog'),
    `AWSAccessKeyId=k&Expires=${NOON}&Signature=s%3D`,
    `Policy=${btoa(policy).replaceAll('=', '_')}&Signature=s&Key-Pair-Id=k`,
    'sv=2022-11-02&sp=r&sr=b&st=2026-03-05&se=2026-03-05T12%3A00%3A00Z&sig=s',
    `md5=m&expires=${NOON}`,
    `${version4('X-Amz')}&X-Amz-S3session-Token=t`,
    // A signature of a user delegation key ends with that key, or before it.
    'sv=2022-11-02&skoid=o&ske=2026-03-05T12%3A00%3A00Z&se=2026-03-09&sig=s',
    'sv=2022-11-02&skoid=o&ske=2026-03-09&se=2026-03-05T12%3A00%3A00Z&sig=s',
    `temp_url_sig=s&temp_url_expires=${NOON}`,
    'temp_url_sig=s&temp_url_expires=2026-03-05T12:00:00Z',
  ]) {
    t.equal(expiryOf(`${BASE}?${query}`), NOON, query);
    t.equal(withoutSignature(`${BASE}?${query}`), BASE);
    t.equal(withoutSignature(`${BASE}?versionId=%2B7&${query}&w=1`), `${BASE}?versionId=%2B7&w=1`);
  }
});

t.test('any other URL stays as it is, and has no expiry', async (t) => {
  for (const url of [
    BASE,
    `${BASE}?expires=5&policy=2024`,
    `${BASE}?sig=a&sp=2`,
    `${BASE}#?Signature=a`,
  ]) {
    t.strictSame([withoutSignature(url), expiryOf(url)], [url, undefined]);
  }
  for (const query of [
    'Signature=s&Expires=soon',
    'Signature=s&Expires=1e99',
    'X-Amz-Signature=s',
  ]) {
    t.equal(expiryOf(`${BASE}?${query}`), undefined);
  }
});
