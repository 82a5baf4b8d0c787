import { zones } from '../../caller/zone.js';
import type { Refusal } from '../../channels/refusal.js';
import type { ConnectionPolicy } from './admission.js';
import { Connection, TOKEN_EVENT, type SocketParts } from './connection.js';
import { orDropSocket, dropSocket } from './contain.js';
import { Handshake } from './handshake.js';
import { guardRecovery, markOwner, type Admit, type Verdict } from './socket-io-recovery.js';
import { requireMembers } from '../../channels/supported.js';
import { SUPPORTS } from './supports.js';
import type { Auth, IoServer, IoSocket, Namespace } from './socket-io.types.js';

/** The namespace that a gateway serves, if `server` is socket.io's. A whole server stands for `/`. */
export function namespaceOf(server: object): Namespace | undefined {
  const namespace = 'of' in server ? (server as unknown as IoServer).sockets : server;
  return typeof (namespace as Partial<Namespace> | undefined)?._add === 'function'
    ? (namespace as Namespace)
    : undefined;
}

/** Sockets that were let in, and that the application's middleware may still turn away. */
const admitted = new WeakMap<object, Connection>();
const followed = new WeakSet<Namespace>();

/** For a callback of socket.io, under which the application's listeners and middleware run. */
function inZone<T>(socket: IoSocket, { zone }: Connection, work: () => T): T | undefined {
  return orDropSocket(
    () => zones.run(zone, work),
    () => socket.disconnect(),
  );
}

function open(socket: IoSocket, connection: Connection): void {
  const emit = socket.emitReserved.bind(socket);
  socket.emitReserved = (event, ...values) => {
    if (event === 'disconnect') connection.closed();
    return inZone(socket, connection, () => emit(event, ...values)) ?? true;
  };
  markOwner(socket, connection);
  connection.open(socket, (refusal) => {
    socket.emit('exception', refusal);
    socket.disconnect();
  });
}

/** Nothing is watched before a socket has connected, because no event tells of an earlier end. */
function follow(namespace: Namespace): void {
  if (followed.has(namespace)) return;
  followed.add(namespace);
  const emit = namespace.emitReserved.bind(namespace);
  namespace.emitReserved = (event, ...values) => {
    const socket = values[0] as IoSocket;
    const connection = admitted.get(socket);
    if (!connection) return emit(event, ...values);
    const announce = (): boolean => {
      // It comes first, in the same turn as `connection`.
      if (event === 'connect') open(socket, connection);
      return !connection.ended && emit(event, ...values);
    };
    return inZone(socket, connection, announce) ?? true;
  };
}

function enter(socket: IoSocket, connection: Connection): void {
  const isFirst = !admitted.has(socket);
  admitted.set(socket, connection);
  if (!isFirst) return;
  follow(socket.nsp);
  socket.use(([event, token, ...rest], next) => {
    const current = admitted.get(socket) ?? connection;
    if (event !== TOKEN_EVENT) return inZone(socket, current, next);
    const ack = [token, ...rest].at(-1);
    current
      .renew(token)
      .then((answer) => {
        if (typeof ack === 'function') (ack as (answer: object) => void)(answer);
        else if ('code' in answer) socket.emit('exception', answer);
      })
      .catch((thrown: unknown) => dropSocket(thrown, () => socket.disconnect()));
  });
}

/** The client gets `data` with its `connect_error`. */
function connectError(refusal: Refusal): Error {
  return Object.assign(new Error(refusal.detail), { data: refusal });
}

/** A socket hears no broadcast before its namespace's middleware has passed it. */
export function guardNamespace(
  namespace: Namespace,
  parts: SocketParts,
  policy: () => ConnectionPolicy,
): void {
  requireMembers(SUPPORTS, 'socket.io', namespace, 'emitReserved');
  requireMembers(SUPPORTS, 'socket.io', namespace.server, '_opts');
  if ('createChild' in namespace) requireMembers(SUPPORTS, 'socket.io', namespace, 'children');
  // Kept, because a proof or a single-use token can be checked only once.
  const verdicts = new WeakMap<Auth, Promise<Verdict>>();
  const judge: Admit = async (client, auth, name) => {
    const handshake = new Handshake('ws', client.request, auth.token, name);
    const connection = new Connection(parts, handshake, policy());
    return { connection, refusal: await connection.admit(client) };
  };
  const admit: Admit = async (client, auth, name) => {
    const verdict = verdicts.get(auth) ?? judge(client, auth, name);
    verdicts.set(auth, verdict);
    return verdict;
  };
  guardRecovery(namespace, admit);
  namespace.use((socket, next) => {
    admit(socket, socket.handshake.auth, socket.nsp.name)
      .then(({ connection, refusal }) => {
        if (refusal) return next(connectError(refusal));
        enter(socket, connection);
        zones.run(connection.zone, next);
      })
      .catch((thrown: unknown) => dropSocket(thrown, () => socket.conn.close()));
  });
}
