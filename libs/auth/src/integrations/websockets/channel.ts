import { refusalOf, type Refusal } from '../../channels/refusal.js';
import { auditRefusal } from '../../inbound/incoming-call.js';
import { catches, ownFilters } from '../../nest/filters.js';
import { nameOf } from '../../nest/handlers.js';
import type { Channel } from '../../nest/integration.js';
import { MessageError } from '../../nest/message.filter.js';
import { connectionOf } from './connection.js';

/** The package is optional, so this is filled in once a handler is found that needs it. */
export const loaded: { WsException?: new (error: object) => Error } = {};

interface Socket {
  readonly readyState?: unknown;
  send(text: string): void;
  emit(event: string, data: unknown): void;
}

function tellSocket([client, , ack]: unknown[], refusal: Refusal): void {
  const socket = client as Socket;
  if (typeof socket.readyState === 'number')
    return socket.send(JSON.stringify({ event: 'exception', data: refusal }));
  socket.emit('exception', refusal);
  // A client that waits for an acknowledgement would wait for ever.
  if (typeof ack === 'function') (ack as (refusal: Refusal) => void)(refusal);
}

export const socketChannel: Channel = {
  callOf: (context) => connectionOf(context.getArgByIndex(0))?.call(nameOf(context)),
  refusal: (error, { call }) => new MessageError(error, call),
  failure(error, { context, call, runtime }) {
    auditRefusal(runtime.events, call, error);
    const { WsException } = loaded;
    const exception = WsException && new WsException(refusalOf(error, call.zone.trace.requestId));
    // With no filter, Nest would tell the socket less than Baton does.
    return exception && ownFilters(context).some((filter) => catches(filter, exception))
      ? Object.assign(exception, { cause: error })
      : new MessageError(error, call);
  },
  tell: (refusal, host) => void tellSocket(host.getArgs<unknown[]>(), refusal),
};
