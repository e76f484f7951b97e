import { createHash } from 'node:crypto';
import { bytesAt, download } from './client.js';

/** Tests that each link of a fixture's links.json gives the bytes and headers that it once gave. */
export function testKeptLinks(t, server, links) {
  for (const [name, { id, manifest, archives }] of Object.entries(links)) {
    t.test(`the link "${name}" has the bytes that it had`, async (t) => {
      const url = `${server.url}/v1/bundles/${id}`;
      const parts = manifest.partSize ? (await (await fetch(url)).json()).parts : [{ url }];
      t.equal(parts.length, archives.length);
      for (const [index, { size, sha256, etag, lastModified, disposition }] of archives.entries()) {
        const start = Math.floor(size * 0.7);
        const { bytes, headers } = await download(parts[index].url);
        const rest = await bytesAt(parts[index].url, { start });
        t.equal(createHash('sha256').update(bytes).digest('hex'), sha256);
        t.has(headers, {
          etag,
          'last-modified': lastModified,
          'content-length': `${size}`,
          'content-disposition': disposition,
        });
        t.ok(bytes.subarray(start).equals(rest), 'and resumes');
      }
    });
  }
}
