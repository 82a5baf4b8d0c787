import { sha256 } from '../../base/secret.js';
import { callerKey } from '../../caller/caller-key.js';
import type { Caller } from '../../caller/caller.js';
import { zones } from '../../caller/zone.js';
import type { Refusal } from '../../channels/refusal.js';
import type { Connection } from './connection.js';
import { dropSocket } from './contain.js';
import type { Auth, IoAdapter, IoClient, IoSocket, Namespace } from './socket-io.types.js';

// With `connectionStateRecovery`, socket.io gives a returning client its rooms and the broadcasts
// that it missed before any middleware runs, and by default runs none at all.

export interface Verdict {
  readonly connection: Connection;
  readonly refusal: Refusal | undefined;
}

export type Admit = (client: IoClient, auth: Auth, namespace: string) => Promise<Verdict>;

/** In `socket.data`, which is what socket.io keeps of a socket and shares between replicas. */
const OWNER = 'baton:owner';
const checked = new WeakSet<IoAdapter>();

/** With the rights, as the rooms were joined with those. */
function ownerOf(caller: Caller | undefined): string | undefined {
  if (!caller) return undefined;
  const { scopes: granted, roles, permissions } = caller;
  const rights = [granted, roles, permissions].map((list) => list.toSorted());
  return sha256(JSON.stringify([callerKey(caller), rights]));
}

export function markOwner(socket: IoSocket, { caller }: Connection): void {
  if (caller && socket.nsp.server._opts.connectionStateRecovery)
    socket.data[OWNER] = ownerOf(caller);
}

function restoreOnlyToOwner(adapter: IoAdapter): void {
  if (checked.has(adapter)) return;
  checked.add(adapter);
  const restore = adapter.restoreSession.bind(adapter);
  adapter.restoreSession = async (id, offset) => {
    const owner = ownerOf(zones.getStore()?.caller);
    const session = await restore(id, offset);
    return session?.data?.[OWNER] === owner ? session : null;
  };
}

/** Has a returning client authenticated first, and gives back a socket's state to its caller alone. */
export function guardRecovery(namespace: Namespace, admit: Admit): void {
  const recovery = namespace.server._opts.connectionStateRecovery;
  if (!recovery) return;
  recovery.skipMiddlewares = false;
  const guard = (one: Namespace): void => {
    const add = one._add.bind(one);
    const addAsCaller: Namespace['_add'] = async (client, auth, done) => {
      if (auth.pid === undefined) return add(client, auth, done);
      const { connection, refusal } = await admit(client, auth, one.name);
      if (refusal) delete auth.pid;
      restoreOnlyToOwner(one.adapter);
      return zones.run(connection.zone, add, client, auth, done);
    };
    one._add = (client, auth, done) =>
      addAsCaller(client, auth, done).catch((thrown: unknown) =>
        dropSocket(thrown, () => client.conn.close()),
      );
  };
  const { children } = namespace;
  if (!children) return guard(namespace);
  namespace.server.on('new_namespace', (child) => {
    if (children.has(child)) guard(child);
  });
}
