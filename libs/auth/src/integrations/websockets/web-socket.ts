import type { EventEmitter } from 'node:events';
import { isObject, type JsonObject } from '../../base/json.js';
import { zones, type Zone } from '../../caller/zone.js';
import type { Connection } from './connection.js';
import { orDropSocket, dropSocket } from './contain.js';

/** What Baton uses of a socket of `ws`. */
export interface WebSocket extends EventEmitter {
  readonly readyState: number;
  send(text: string): void;
  close(code: number, reason: string): void;
  terminate(): void;
}

export const OPEN = 1;
/** How long a client gets to answer the close frame. */
const CLOSE_PATIENCE = 2000;
/** Room for a credential that is too large, so that it gets its refusal. */
const MAX_TOKEN_FRAME = 1024 * 1024;

export function sendJson(socket: WebSocket, message: object): void {
  if (socket.readyState === OPEN) socket.send(JSON.stringify(message));
}

export function closeSocket(socket: WebSocket, code: number, reason: string): void {
  socket.close(code, reason);
  const timer = setTimeout(() => socket.terminate(), CLOSE_PATIENCE).unref();
  socket.once('close', () => clearTimeout(timer));
}

/** A frame as JSON, if it has `word` in it. Any other is not parsed a second time. */
export function frameWith(word: string, data: unknown): JsonObject | undefined {
  if (!Buffer.isBuffer(data) || data.length > MAX_TOKEN_FRAME || !data.includes(word))
    return undefined;
  try {
    const frame: unknown = JSON.parse(data.toString());
    return isObject(frame) ? frame : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Runs the socket's listeners in its caller's zone, and frees the connection when it closes.
 * @param zoneFor the zone of a frame; nothing for one that the listeners are not to see
 */
export function followSocket(
  socket: WebSocket,
  connection: Connection,
  zoneFor: (data: unknown) => Zone | undefined,
): void {
  const emit = socket.emit.bind(socket);
  const emitInZone = (event: string | symbol, values: unknown[]): boolean => {
    if (event === 'close') connection.closed();
    if (event !== 'message') return zones.run(connection.zone, emit, event, ...values);
    const zone = connection.ended ? undefined : zoneFor(values[0]);
    return zone !== undefined && zones.run(zone, emit, event, ...values);
  };
  const end = (): void => socket.terminate();
  socket.emit = (event: string | symbol, ...values: unknown[]): boolean =>
    orDropSocket(() => emitInZone(event, values), end) ?? true;
}

/** Has the connection take a newer token, and sends the answer in the frame that `frameOf` makes. */
export function renewOver(
  socket: WebSocket,
  connection: Connection,
  token: unknown,
  frameOf: (answer: object) => object,
): void {
  connection
    .renew(token)
    .then((answer) => sendJson(socket, frameOf(answer)))
    .catch((thrown: unknown) => dropSocket(thrown, () => socket.terminate()));
}
