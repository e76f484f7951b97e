import type { Socket } from 'node:net';
import type { onRequestHookHandler } from 'fastify';
import type { Lease, Quota } from '../../src/capacity/quota.js';
import { resetConnection } from '../../src/response/connection.js';

/** No one connection takes more of the places than this. */
const PER_CONNECTION = 64;

/**
 * Holds a pipelined request until the responses before it are done. Until then it could not tell
 * that its client has left, and a reset on its behalf would cut off another response. Node reads
 * on however many wait, so a connection that finds no place is closed.
 */
export function waitForTurn(places: Quota): onRequestHookHandler {
  const leases = new WeakMap<Socket, Lease>();
  const leaseOf = (socket: Socket): Lease => {
    const known = leases.get(socket);
    if (known) return known;
    const lease = places.lease();
    leases.set(socket, lease);
    socket.once('close', () => lease.release());
    return lease;
  };

  return ({ raw: { socket, httpVersionMajor } }, { raw: response }, done) => {
    if (response.socket || httpVersionMajor !== 1) return done();
    if (socket.destroyed) return;
    const lease = leaseOf(socket);
    if (lease.held >= PER_CONNECTION || !lease.tryGrow(1)) return resetConnection(socket);
    response.once('socket', () => {
      lease.shrinkTo(Math.max(0, lease.held - 1));
      setImmediate(done);
    });
  };
}
