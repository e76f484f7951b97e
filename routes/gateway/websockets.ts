import { IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { listKindOf } from '../../src/gateway/markers.js';
import { resetConnection } from '../../src/response/connection.js';
import type { GatewayContext } from './exchange.js';
import { replyHeaders, requestHeaders } from './headers.js';
import { openRequest } from './upstream.js';

const NO_WEBSOCKET = 'HTTP/1.1 400 Bad Request\r\nConnection: close\r\nContent-Length: 0\r\n\r\n';

/**
 * Node hands over the bare socket of every request whose `upgrade` is true. Java's client and
 * `curl --http2` offer HTTP/2 with ordinary requests, so here only a WebSocket counts as an upgrade.
 * The server's `shouldUpgradeCallback` does the same, but Node 20 lacks it.
 */
export class GatewayRequest extends IncomingMessage {
  declare private offersUpgrade: boolean;

  get upgrade(): boolean {
    if (!this.offersUpgrade) return false;
    return this.method === 'CONNECT' || this.headers.upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(offersUpgrade: boolean) {
    this.offersUpgrade = offersUpgrade;
  }
}

/** Joins WebSockets to the application, until either side or the gateway closes. */
export function forwardWebSockets(gateway: FastifyInstance, context: GatewayContext): void {
  const { proxies, service, settings, upstream } = context;
  const sockets = new Set<Socket>();
  gateway.server.on('upgrade', (request: IncomingMessage, _stream, head: Buffer) => {
    const { method, url, socket } = request;
    const fail = (error: Error): void => {
      gateway.log.info({ err: error }, 'a WebSocket to the application has failed');
      resetConnection(socket);
    };
    const given = requestHeaders(request, proxies.trusts(socket.remoteAddress));
    const headers = { ...given, connection: 'upgrade', upgrade: request.headers.upgrade };
    const outgoing = openRequest(upstream, { method, url, headers }).on('error', fail);
    const uncount = service.archiver.capacity.descriptors.count(1);
    sockets.add(socket);
    socket.on('error', fail).once('close', () => {
      uncount();
      sockets.delete(socket);
      outgoing.destroy();
    });
    // Nothing times this socket any more, so it cannot be left for the client to close.
    socket.setKeepAlive(true).once('finish', () => socket.destroy());

    outgoing.setTimeout(settings.clientTimeout * 1000, () => socket.destroy());
    outgoing.on('upgrade', (answer, application: Socket, early) => {
      application.setKeepAlive(true).setTimeout(0).on('error', fail).unshift(early);
      socket.once('close', () => application.destroy()).unshift(head);
      writeHead(socket, answer, {
        ...replyHeaders(answer),
        Connection: 'Upgrade',
        Upgrade: 'websocket',
      });
      socket.pipe(application).pipe(socket);
    });
    outgoing.on('response', (answer) => {
      // A route that ignores the offer may answer with a list, which is not for clients.
      if (listKindOf(answer.headers)) return void socket.end(NO_WEBSOCKET);
      writeHead(socket, answer, { ...replyHeaders(answer), Connection: 'close' });
      answer.on('error', fail).pipe(socket);
    });
    outgoing.end();
  });
  gateway.addHook('preClose', async () => {
    for (const socket of sockets) socket.destroy();
  });
}

function writeHead(socket: Socket, answer: IncomingMessage, headers: OutgoingHttpHeaders): void {
  const fields = Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}: ${value}\r\n`),
  );
  const status = `HTTP/1.1 ${answer.statusCode} ${answer.statusMessage}\r\n`;
  socket.write(`${status}${fields.join('')}\r\n`, 'latin1');
}
