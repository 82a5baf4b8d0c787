import type { EventEmitter } from 'node:events';
import { ServerResponse } from 'node:http';
import { Duplex } from 'node:stream';
import { contain, containRequest } from '@baton/auth/private/server';

/** The events that a client causes. The others, `error` above all, are the service's own affair. */
const FROM_CLIENTS: ReadonlySet<unknown> = new Set([
  'connection',
  'secureConnection',
  'request',
  'checkContinue',
  'checkExpectation',
  'upgrade',
  'connect',
  'clientError',
]);

/** Whatever a listener of this server throws ends one request or connection, and no more. */
export function containServer(server: EventEmitter): void {
  const emit = server.emit.bind(server);
  server.emit = (event: string | symbol, ...values: unknown[]): boolean => {
    if (!FROM_CLIENTS.has(event)) return emit(event, ...values);
    let heard = true;
    const tell = (): boolean => (heard = emit(event, ...values));
    const party = values[1] ?? values[0];
    if (party instanceof ServerResponse) containRequest(party as ServerResponse, tell);
    else contain('A connection', tell, () => party instanceof Duplex && party.destroy());
    return heard;
  };
}
