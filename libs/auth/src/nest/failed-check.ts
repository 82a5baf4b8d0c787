import { HttpException } from '@nestjs/common';
import { reasonOf } from '../base/reason.js';
import { AuthError } from '../errors/auth.error.js';
import { logger } from '../telemetry/logger.js';

/** What the application's own code threw during a check, such as its `enrich`. */
export function refusalFor(thrown: unknown): AuthError {
  if (thrown instanceof AuthError) return thrown;
  const [status, reason] = [
    thrown instanceof HttpException ? thrown.getStatus() : 500,
    reasonOf(thrown),
  ];
  if (status >= 400 && status < 500)
    return new AuthError(status === 401 ? 'invalid_token' : 'forbidden', reason, { status });
  logger.error(`A call could not be checked: ${reason}`);
  return new AuthError('internal_error', reason);
}
