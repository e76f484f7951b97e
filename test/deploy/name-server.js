import { createSocket } from 'node:dgram';
import { once } from 'node:events';

const HEADER_LENGTH = 12;

/** Stands in for Docker's name server: it answers every question with these IPv4 addresses. */
export async function startNameServer(t, addresses) {
  const socket = createSocket('udp4', (query, { port, address }) => {
    socket.send(answer(query, addresses), port, address);
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  t.teardown(() => socket.close());
  return `127.0.0.1:${socket.address().port}`;
}

/** RFC 1035, section 4.1: the query marked as a response, and an A record for each address. */
function answer(query, addresses) {
  const head = Buffer.from(query);
  head.writeUInt16BE(0x8180, 2);
  head.writeUInt16BE(addresses.length, 6);
  const sameName = [0xc0, HEADER_LENGTH];
  const typeAndClass = [0, 1, 0, 1];
  const lifetime = [0, 0, 0, 60];
  const records = addresses.map((address) =>
    Buffer.of(...sameName, ...typeAndClass, ...lifetime, 0, 4, ...address.split('.').map(Number)),
  );
  return Buffer.concat([head, ...records]);
}
