import { HttpException } from '@nestjs/common';
import { reasonOf } from '../../base/reason.js';
import { refusalOf, type Refusal } from '../../channels/refusal.js';
import { AuthError } from '../../errors/auth.error.js';
import { auditRefusal } from '../../inbound/incoming-call.js';
import type { Visit } from '../../nest/integration.js';
import { MessageError } from '../../nest/message.filter.js';
import { logger } from '../../telemetry/logger.js';

/** The package is optional, so this is filled in once a handler is found that needs it. */
export const loaded: { RpcException?: new (error: object) => Error } = {};

/** What the application's own code threw during a check, such as its `enrich`. */
export function asAuthError(thrown: unknown): AuthError {
  const { RpcException } = loaded;
  const isMeant =
    thrown instanceof HttpException
      ? thrown.getStatus() < 500
      : RpcException && thrown instanceof RpcException;
  if (!isMeant) logger.error(`A message could not be checked: ${reasonOf(thrown)}`);
  return new AuthError(isMeant ? 'forbidden' : 'internal_error', reasonOf(thrown));
}

/**
 * A handler's failure as the `RpcException` that the filters of an application know. With no
 * filter, Nest answers it as Baton would.
 */
export function rpcFailure(
  error: AuthError,
  { call, runtime }: Visit,
  told = (refusal: Refusal): object => refusal,
): Error {
  auditRefusal(runtime.events, call, error);
  const { RpcException } = loaded;
  if (!RpcException) return new MessageError(error, call);
  const exception = new RpcException(told(refusalOf(error, call.zone.trace.requestId)));
  return Object.assign(exception, { cause: error });
}
