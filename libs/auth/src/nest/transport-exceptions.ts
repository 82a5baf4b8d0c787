import type { ExecutionContext } from '@nestjs/common';
import {
  grpcMetadataIn,
  grpcStatusOf,
  isStreamCall,
} from '../integrations/microservices/grpc/grpc-call.js';
import { MessageCall } from '../integrations/microservices/messages/arrival.js';
import type { Refusal } from '../channels/refusal.js';
import type { IncomingCall } from '../inbound/incoming-call.js';

type ExceptionClass = new (error: object) => Error;

/** Their packages are optional, so each is filled in once a handler is found that needs it. */
export const transportExceptions: { rpc?: ExceptionClass; ws?: ExceptionClass } = {};

/** The `RpcException` or `WsException` that the filters of an application know. */
export function asTransportException(
  refusal: Refusal,
  cause: Error,
  context: ExecutionContext,
): Error | undefined {
  const isSocket = context.getType() === 'ws';
  const Exception = transportExceptions[isSocket ? 'ws' : 'rpc'];
  const metadata = isSocket ? undefined : grpcMetadataIn(context.getArgs<unknown[]>());
  const told = metadata ? grpcStatusOf(refusal, metadata) : refusal;
  return Exception && Object.assign(new Exception(told), { cause });
}

/**
 * Whether an unknown error in its check must not be left to Nest, which would leave the message
 * unacknowledged for good or, for a gRPC stream in older versions, end the process.
 */
export function needsBatonsAnswer(context: ExecutionContext, call: IncomingCall): boolean {
  if (call instanceof MessageCall) return call.arrival.awaitsAck;
  return context.getType() === 'rpc' && isStreamCall(context.getArgs<unknown[]>());
}
