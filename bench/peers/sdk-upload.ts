// sdk-upload.js MODULE: for every posted manifest, pipes `archive.stream()` of the `zipspout/archiver`
// at MODULE into the AWS SDK's `Upload`, and answers when the object is there.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { S3 } from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
const { createArchiver } = await import(process.argv[2] as string);
const archiver = createArchiver({ root: process.cwd() });
const client = new S3({ forcePathStyle: true });

const server = createServer(async (request, response) => {
  const archive = await archiver.plan(await json(request));
  const params = { Bucket: 'media', Key: 'by-the-sdk', Body: archive.stream() };
  await new Upload({ client, params }).done();
  response.end();
});
server.listen(0, '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
});
