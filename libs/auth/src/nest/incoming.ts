import { EventEmitter } from 'node:events';
import type { ExecutionContext } from '@nestjs/common';
import type { Caller } from '../caller/caller.js';
import { zones } from '../caller/zone.js';
import { grpcCall, grpcMetadataIn } from '../integrations/microservices/grpc/grpc-call.js';
import { callOf } from '../integrations/http/server/http-call.js';
import { arrivalOf } from '../integrations/microservices/messages/arrival.js';
import { MetadataCall } from '../channels/metadata-call.js';
import { connectionOf } from '../integrations/websockets/connection.js';
import { operationOf, runningOperation } from '../integrations/graphql/graphql-ws.js';
import type { SocketCall } from '../integrations/websockets/socket-call.js';
import type { InboundRequest } from '../inbound/http/request.js';
import type { IncomingCall } from '../inbound/incoming-call.js';

/** The HTTP request behind a handler. A message, WebSocket or subscription handler has none. */
function requestOf(context: ExecutionContext): InboundRequest | undefined {
  const type = context.getType<string>();
  if (type === 'http') return context.getArgByIndex<InboundRequest>(0);
  if (type !== 'graphql') return undefined;
  // Nest's GraphQL drivers put it into the context, which for a reference resolver comes second.
  // Elsewhere the arguments come second, but no client can make one of those hold a socket.
  const [, second, third] = context.getArgs<({ req?: Partial<InboundRequest> } | undefined)[]>();
  const request = [third?.req, second?.req].find((found) => found?.socket instanceof EventEmitter);
  return request as InboundRequest | undefined;
}

/** The GraphQL operation behind a resolver, if it came over a socket. */
function socketOperationOf(
  context: ExecutionContext,
  request: InboundRequest | undefined,
): SocketCall | undefined {
  if (context.getType<string>() !== 'graphql') return undefined;
  const [, second, third] = context.getArgs<unknown[]>();
  const operation = operationOf(third) ?? operationOf(second);
  // An application can put the handshake into the context, for its own guards and so for `callerFrom`.
  if (operation) operation.request = request;
  return operation ?? (request ? undefined : runningOperation());
}

/** Guards and interceptors of one call are given the same list of arguments. */
const CALL = Symbol('baton.call');

/** Whether Nest answers it through a transport or a socket. */
export function isMessage(context: ExecutionContext): boolean {
  return context.getType() === 'rpc' || context.getType() === 'ws';
}

function callIn(context: ExecutionContext): IncomingCall {
  const args = context.getArgs<unknown[]>();
  const type = context.getType();
  if (type !== 'rpc') {
    const name = `${context.getClass().name}.${context.getHandler().name}`;
    const connection = type === 'ws' ? connectionOf(args[0]) : undefined;
    return connection?.call(name) ?? new MetadataCall(type, name, {});
  }
  const metadata = grpcMetadataIn(args);
  return metadata ? grpcCall(args, metadata) : arrivalOf(args[0], args[1]).nextCall();
}

/** The call that Nest is handling, on whichever channel it came. */
export function incomingOf(context: ExecutionContext): IncomingCall {
  const request = requestOf(context);
  const operation = socketOperationOf(context, request);
  if (operation) return operation;
  if (request) return callOf(request);
  return (context.getArgs<unknown[] & { [CALL]?: IncomingCall }>()[CALL] ??= callIn(context));
}

/** A parameter decorator gets other arguments than the guard, but runs in the handler's zone. */
export function callerOf(context: ExecutionContext): Caller | undefined {
  const request = requestOf(context);
  const call = socketOperationOf(context, request) ?? (request && callOf(request));
  return (call ? call.zone : zones.getStore())?.caller;
}
