// server.js PEER: answers every posted job with an archive of files under the working folder.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import type { Job } from './job.js';
import { PEERS, type PeerName } from './peers.js';

const peer = PEERS[process.argv[2] as PeerName];

const server = createServer(async (request, response) => {
  await peer((await json(request)) as Job, response);
});
server.listen(0, '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
});
