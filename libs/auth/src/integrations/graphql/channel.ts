import { EventEmitter } from 'node:events';
import type { ExecutionContext } from '@nestjs/common';
import { withCode } from '../../channels/refusal.js';
import { isFailure } from '../../errors/auth.error.js';
import type { InboundRequest } from '../../inbound/http/request.js';
import { auditRefusal, type IncomingCall } from '../../inbound/incoming-call.js';
import type { Channel } from '../../nest/integration.js';
import { callOf } from '../http/server/http-call.js';
import { operationOf, operationOver, runningOperation } from './graphql-ws.js';

/** The operation on a socket, or else the HTTP request, that a resolver serves. */
function callIn(context: ExecutionContext): IncomingCall | undefined {
  // Nest's drivers put the request into the context, which for a reference resolver comes second.
  // Elsewhere the arguments come second, but no client can make one of those hold a socket.
  const [, second, third] = context.getArgs<({ req?: Partial<InboundRequest> } | undefined)[]>();
  const request = [third?.req, second?.req].find(
    (found) => found?.socket instanceof EventEmitter,
  ) as InboundRequest | undefined;
  const operation = operationOf(third) ?? operationOf(second) ?? operationOver(request);
  // An application can put the handshake into the context, for its own guards and so for `callerFrom`.
  if (operation) operation.request = request;
  return operation ?? (request ? callOf(request) : runningOperation());
}

export const graphqlChannel: Channel = {
  callOf: callIn,
  zoneOf: (context) => callIn(context)?.zone,
  refusal: withCode,
  failure(error, { call, runtime }) {
    if (isFailure(error)) auditRefusal(runtime.events, call, error);
    return withCode(error);
  },
};
