import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { zones } from '../../caller/zone.js';
import type { Refusal } from '../../channels/refusal.js';
import type { ConnectionPolicy } from './admission.js';
import { Connection, TOKEN_EVENT, type SocketParts } from './connection.js';
import { orDropSocket, dropSocket } from './contain.js';
import { Handshake } from './handshake.js';
import {
  closeSocket,
  followSocket,
  frameWith,
  renewOver,
  sendJson,
  type WebSocket,
} from './web-socket.js';

type Upgraded = (socket: WebSocket, request: IncomingMessage) => void;

/** What Baton uses of a server of `ws`. */
export interface WsServer {
  readonly clients?: Set<WebSocket>;
  handleUpgrade(request: IncomingMessage, stream: Duplex, head: Buffer, done: Upgraded): void;
}

export function isWsServer(server: object): server is WsServer {
  return typeof (server as Partial<WsServer>).handleUpgrade === 'function';
}

/** Codes from 4000 are an application's own (RFC 6455 §7.4.2). */
function turnAway(socket: WebSocket, refusal: Refusal): void {
  sendJson(socket, { event: 'exception', data: refusal });
  closeSocket(socket, 4000 + refusal.status, refusal.code);
}

function open(socket: WebSocket, connection: Connection): void {
  followSocket(socket, connection, (data) => {
    const frame = frameWith(TOKEN_EVENT, data);
    if (frame?.event !== TOKEN_EVENT) return connection.zone;
    renewOver(socket, connection, frame.data, (answer) => ({ event: TOKEN_EVENT, data: answer }));
    return undefined;
  });
  connection.open(socket, (refusal) => turnAway(socket, refusal));
}

/**
 * Holds each upgrade until its caller is known, because `ws` lists a socket among its `clients` from
 * then on. A refused one is upgraded too, as a browser shows a script nothing of an HTTP refusal.
 */
export function guardWsServer(
  server: WsServer,
  parts: SocketParts,
  policy: () => ConnectionPolicy,
): void {
  const upgrade = server.handleUpgrade.bind(server);
  server.handleUpgrade = (request, stream, head, done) => {
    // Node has taken its own listener off, and an error with none ends the process.
    const destroy = (): void => void stream.destroy();
    stream.on('error', destroy);
    const upgraded = (socket: WebSocket, connection: Connection, refusal?: Refusal): void => {
      if (!refusal) open(socket, connection);
      if (!refusal && !connection.ended) return zones.run(connection.zone, done, socket, request);
      server.clients?.delete(socket);
      socket.on('error', destroy);
      if (refusal) turnAway(socket, refusal);
    };
    const admit = async (): Promise<void> => {
      const connection = new Connection(parts, new Handshake('ws', request), policy());
      const refusal = await connection.admit(request);
      // With a `verifyClient` of the application's, `ws` calls back in a later turn.
      zones.run(connection.zone, upgrade, request, stream, head, (socket) =>
        orDropSocket(() => upgraded(socket, connection, refusal), destroy),
      );
    };
    admit().catch((thrown: unknown) => dropSocket(thrown, destroy));
  };
}
