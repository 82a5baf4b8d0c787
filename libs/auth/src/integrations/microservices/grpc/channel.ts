import { Stream } from 'node:stream';
import type { ArgumentsHost } from '@nestjs/common';
import { isThenable } from '../../../base/maybe-promise.js';
import { refusalOf } from '../../../channels/refusal.js';
import type { AuthError } from '../../../errors/auth.error.js';
import { auditRefusal } from '../../../inbound/incoming-call.js';
import type { Channel, Visit } from '../../../nest/integration.js';
import { MessageError } from '../../../nest/message.filter.js';
import { endOf, untilEnd } from '../../../nest/streams.js';
import { asAuthError, rpcFailure } from '../errors.js';
import {
  failGrpcCall,
  grpcCall,
  grpcMetadataIn,
  grpcStatusOf,
  holdRequestStream,
  isStreamCall,
  keepErrorFromHandler,
  type GrpcMetadata,
} from './grpc-call.js';

/** The channel is chosen only for a call that has metadata. */
function partsOf(host: ArgumentsHost): [args: unknown[], metadata: GrpcMetadata] {
  const args = host.getArgs<unknown[]>();
  return [args, grpcMetadataIn(args) as GrpcMetadata];
}

/** A `@GrpcStreamCall` returns at once, and its call goes on. */
function watchStreamCall(visit: Visit): void {
  const [args, metadata] = partsOf(visit.context);
  const { life, trace } = visit.call.zone;
  if (!isStreamCall(args) || life?.isOver) return;
  const watch = endOf(visit).subscribe({
    error: (error: AuthError) => failGrpcCall(args, metadata, refusalOf(error, trace.requestId)),
  });
  args[0].once('cancelled', () => watch.unsubscribe());
}

// Before 12.1, an error that reaches Nest from a `@GrpcStreamCall` ends the process.
export const grpcChannel: Channel = {
  callOf: (context) => grpcCall(...partsOf(context)),
  contextOwner: () => 'call',
  pace(check, { context }) {
    const verdict = check();
    if (isThenable(verdict)) holdRequestStream(context.getArgs<unknown[]>(), verdict);
    return verdict;
  },
  refusalFor: (thrown, { context }) =>
    isStreamCall(context.getArgs<unknown[]>()) ? asAuthError(thrown) : undefined,
  refusal: (error, { call }) => new MessageError(error, call),
  failure(error, visit) {
    const [args, metadata] = partsOf(visit.context);
    if (!isStreamCall(args))
      return rpcFailure(error, visit, (refusal) => grpcStatusOf(refusal, metadata));
    auditRefusal(visit.runtime.events, visit.call, error);
    return new MessageError(error, visit.call);
  },
  watch(replies, visit) {
    watchStreamCall(visit);
    const stream: unknown = visit.context.getArgByIndex(2);
    if (!(stream instanceof Stream)) return replies;
    return untilEnd(replies, visit, () => keepErrorFromHandler(stream));
  },
  tell: (refusal, host) => failGrpcCall(...partsOf(host), refusal),
};
