import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { StartError } from '../start.error.js';
import { containServer } from './contain-server.js';

const CAUSES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'is already in use',
  EACCES: 'may not be opened by this user',
  EADDRNOTAVAIL: 'cannot be opened: this machine has no such address',
  ENOTFOUND: 'cannot be opened: the host name is unknown',
};

/** A `StartError` if the user can mend the cause, else the error as it is. */
export function listenFailure(error: unknown, host: string, port: number): unknown {
  const cause = CAUSES[(error as NodeJS.ErrnoException).code ?? ''];
  return cause ? new StartError(`Port ${port} on ${host} ${cause}.`) : error;
}

/**
 * The one way to open a port, so that none is without `containServer`. Resolves with the port,
 * which the system picks when `port` is 0.
 */
export async function listen(server: Server, host: string, port: number): Promise<number> {
  containServer(server);
  try {
    await once(server.listen({ host, port, backlog: 4096 }), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (error) {
    throw listenFailure(error, host, port);
  }
}
