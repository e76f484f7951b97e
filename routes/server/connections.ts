import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { errorCode } from '../../lib/errors.js';
import { Problem } from '../../src/base/problem.js';
import type { Capacity } from '../../src/capacity/capacity.js';
import { resetConnection } from '../../src/response/connection.js';
import type { Metrics } from '../monitoring/metrics.js';
import { PROBLEM_TYPE, problemBody, RETRY_AFTER_SECONDS } from '../problems.js';

/** Connections may run this far past their quota, towards the limit of the process, to be answered. */
const OVERDRAFT = 0.6;
const SWEEP_MS = 1000;

/** Node would invite the body at once; `readBody` does it when the request has been admitted. */
export function deferContinue(server: Server): void {
  server.on('checkContinue', (request, response) => server.emit('request', request, response));
}

/**
 * Counts each connection as a descriptor. Past the quota, requests get `busy`. When the process is
 * close to having none left, at which the system would drop clients without a word, a new
 * connection is told so before its request is read.
 */
export function countConnections(server: Server, capacity: Capacity, metrics: Metrics): void {
  const { descriptors, machine } = capacity;
  const ceiling = descriptors.limit + (machine.descriptors - descriptors.limit) * OVERDRAFT;
  const closeKeptAlive = watchKeptAlive(server);
  let sweptAt = -Infinity;
  server.on('connection', (socket: Socket) => {
    socket.once('close', descriptors.count(1));
    if (descriptors.used > ceiling) {
      metrics.problems.inc({ code: 'busy' });
      answerAndClose(socket, descriptors.busy());
    }
    // Connections that are only kept alive give way to those who want something.
    if (descriptors.used < descriptors.limit || performance.now() - sweptAt < SWEEP_MS) return;
    sweptAt = performance.now();
    closeKeptAlive();
  });
}

/**
 * Gives the function that closes the connections on which nothing has come since their last response.
 * Node 26's `closeIdleConnections` would also close those whose first request has yet to be read.
 */
function watchKeptAlive(server: Server): () => void {
  const bytesReadAtRest = new Map<Socket, number>();
  server.on('connection', (socket: Socket) => {
    socket.once('close', () => bytesReadAtRest.delete(socket));
  });
  server.on('request', ({ socket }, response) => {
    response.once('finish', () => {
      if (!socket.destroyed) bytesReadAtRest.set(socket, socket.bytesRead);
    });
  });
  return () => {
    for (const [socket, bytesRead] of bytesReadAtRest) {
      if (socket.bytesRead === bytesRead && !responseOn(socket)) socket.destroy();
    }
  };
}

function responseOn(socket: Socket): ServerResponse | null | undefined {
  return (socket as { _httpMessage?: ServerResponse | null })._httpMessage;
}

/** Answers what is not HTTP, unless the answer would land inside a response that is under way. */
export function refuseMalformed(error: Error, socket: Socket): void {
  if (!socket.writable || responseOn(socket)?.headersSent) {
    resetConnection(socket);
    return;
  }
  answerAndClose(socket, toHttpProblem(errorCode(error)));
}

function answerAndClose(socket: Socket, problem: Problem): void {
  const body = problemBody(problem);
  const json = JSON.stringify(body);
  const head = [
    `HTTP/1.1 ${body.status} ${body.title}`,
    `Content-Type: ${PROBLEM_TYPE}`,
    `Content-Length: ${Buffer.byteLength(json)}`,
    ...(problem.status === 503 ? [`Retry-After: ${RETRY_AFTER_SECONDS}`] : []),
    'Connection: close',
  ];
  socket.write(`${head.join('\r\n')}\r\n\r\n${json}`);
  socket.destroy();
}

function toHttpProblem(code: string | undefined): Problem {
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    return new Problem('request_timeout', "the request's headers did not arrive in time");
  }
  const fault = code === 'HPE_HEADER_OVERFLOW' ? 'has too long a URL or headers' : 'is not HTTP';
  return new Problem('invalid_request', `the request ${fault}`);
}
