import type { IncomingMessage } from 'node:http';
import { attached } from '../../base/attached.js';
import { isObject } from '../../base/json.js';
import { zones, type Zone } from '../../caller/zone.js';
import type { Refusal } from '../../channels/refusal.js';
import type { ConnectionPolicy } from '../websockets/admission.js';
import { Connection, type SocketParts } from '../websockets/connection.js';
import { dropSocket } from '../websockets/contain.js';
import { Handshake } from '../websockets/handshake.js';
import type { SocketCall } from '../websockets/socket-call.js';
import {
  closeSocket,
  followSocket,
  frameWith,
  OPEN,
  renewOver,
  type WebSocket,
} from '../websockets/web-socket.js';

interface SocketContext {
  readonly connectionParams?: Readonly<Record<string, unknown>>;
  readonly extra: { readonly socket: WebSocket; readonly request: IncomingMessage };
}

type Hook = (...values: unknown[]) => unknown;

/** What Baton uses of the options of a graphql-ws server. */
export interface GraphqlWsOptions {
  readonly onConnect?: (context: SocketContext) => unknown;
  readonly onDisconnect?: Hook | undefined;
  readonly onClose?: Hook | undefined;
  readonly context?: unknown;
}

// graphql-ws's client connects again after either, and so asks for its `connectionParams` anew.
const FORBIDDEN = 4403;
const TRY_AGAIN_LATER = 1013;

/** By their zones, and by their GraphQL contexts. */
const operations = attached<SocketCall>();

/** By their handshakes, and by their operations. */
const connections = new WeakMap<object, Connection>();

export function operationOf(contextValue: unknown): SocketCall | undefined {
  return isObject(contextValue) ? operations.get(contextValue) : undefined;
}

export function runningOperation(): SocketCall | undefined {
  return operationOf(zones.getStore());
}

/** For a context that the driver or `onSubscribe` made, and that holds the socket's handshake. */
export function operationOver(handshake: unknown): SocketCall | undefined {
  const connection = connections.get(handshake as object);
  const running = runningOperation();
  return running && connections.get(running) === connection ? running : connection?.call();
}

function authorizationIn(parameters: unknown): unknown {
  return isObject(parameters) ? (parameters.authorization ?? parameters.Authorization) : undefined;
}

function turnAway(socket: WebSocket, { status, code }: Refusal): void {
  closeSocket(socket, status < 500 ? FORBIDDEN : TRY_AGAIN_LATER, code);
}

/**
 * graphql-ws awaits a subscription's events in the listener of the frame that began it. So each
 * event runs in that frame's zone, whoever published it.
 */
function zoneFor(socket: WebSocket, connection: Connection, data: unknown): Zone | undefined {
  const frame = frameWith('"ping"', data);
  const token = frame?.type === 'ping' ? authorizationIn(frame.payload) : undefined;
  if (token !== undefined) {
    renewOver(socket, connection, token, (payload) => ({ type: 'pong', payload }));
    return undefined;
  }
  const operation = connection.call();
  operations.set(operation.zone, operation);
  connections.set(operation, connection);
  return operation.zone;
}

/** Binds a copy, because an application can give one object to all its operations. */
function boundTo(operation: SocketCall | undefined, value: unknown): unknown {
  if (!operation || !isObject(value) || Object.getPrototypeOf(Object.getPrototypeOf(value) ?? {}))
    return value;
  const copy = Object.defineProperties({}, Object.getOwnPropertyDescriptors(value));
  operations.set(copy, operation);
  return copy;
}

/** graphql-ws catches nothing around a socket's end, where a call for a revoked caller fails. */
function caught(hook: Hook | undefined): Hook {
  return async (...values) => {
    try {
      await hook?.(...values);
    } catch (thrown) {
      dropSocket(thrown);
    }
  };
}

/** The options, with each connection authenticated before the application's `onConnect` sees it. */
export function guardGraphqlWs(
  options: GraphqlWsOptions,
  parts: SocketParts,
  policy: ConnectionPolicy,
): GraphqlWsOptions {
  const { onConnect, context } = options;
  return {
    ...options,
    async onConnect(socketContext) {
      const { socket, request } = socketContext.extra;
      const token = authorizationIn(socketContext.connectionParams);
      const connection = new Connection(parts, new Handshake('graphql', request, token), policy);
      const refusal = await connection.admit(request);
      if (refusal) turnAway(socket, refusal);
      if (refusal || socket.readyState !== OPEN) return false;
      connections.set(request, connection);
      followSocket(socket, connection, (data) => zoneFor(socket, connection, data));
      connection.open(socket, (ending) => turnAway(socket, ending));
      // Awaited in the zone, as a query builder does its work only in its `then`.
      const ask = async (): Promise<unknown> => await onConnect?.(socketContext);
      return !connection.ended && zones.run(connection.zone, ask);
    },
    onDisconnect: caught(options.onDisconnect),
    onClose: caught(options.onClose),
    async context(...values: unknown[]) {
      const operation = runningOperation();
      const value =
        typeof context === 'function'
          ? await (context as (...values: unknown[]) => unknown)(...values)
          : context;
      return boundTo(operation, value);
    },
  };
}
